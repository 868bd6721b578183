// Graphs that go through a file, started by reads that advance evenly.
//
// Where the reads leave no gaps, the graph is given chunks of many reads each, since the storage and
// the helpers both charge by the request. With O_DIRECT the program is served slices of a chunk.
// Otherwise a chunk only has to be in the page cache before the program gets there.
#include "graph/follow.h"
#include "graph/thread.h"

enum {
    CHUNK_BYTES = 256 << 10,
    // The kernel's own read-ahead does for less, and on some file systems opening a file again empties its cache.
    LEAST_BUFFERED_BYTES = 4 << 20,
    LEAST_STRIDES = 4,
    LEAST_GAP_BYTES = 16 << 10, // a smaller one may lie within what the kernel reads ahead

    MISSES_PER_RETIREMENT = 4,
    FRUITFUL_READS = 64,
    LONGEST_PAUSE_READS = 4096,
};

static struct graph *following_graph(void) {
    struct graph *graph = settings.on_event[FOREACTOR_ON_READ];
    return graph && !graph->disabled && !self.pauses[graph->slot] ? graph : NULL;
}

static struct run *run_reading(const struct lane *lane, int fd) {
    struct run *run = lane->runs;
    while (run && run->root->program_fd != fd) run = run->next;
    return run;
}

static struct stream *stream_of(struct lane *lane, int fd) { return &lane->streams[(unsigned)fd % MAX_STREAMS]; }

// ---- Following a run ----

// Only whole steps count. The kernel has accepted those, and with O_DIRECT it may refuse any other extent.
static bool is_slice_of(const struct run *run, const struct call *call, const struct act *act) {
    if (call->kind != FOREACTOR_READ || call->file != run->root || act->size_bytes != run->read_bytes) return false;
    uint64_t skipped_bytes = (uint64_t)act->offset_bytes - (uint64_t)call->offset_bytes;
    return skipped_bytes < call->size_bytes && skipped_bytes % act->size_bytes == 0;
}

static struct call *find_read(struct run *run, const struct act *act) {
    run_catch_up(run);
    for (struct node *node = run->timeline.next; node != &run->timeline; node = node->next) {
        struct call *call = node->is_strand ? NULL : call_of(node);
        if (call && (is_slice_of(run, call, act) || call_is_exactly(call, act))) return call;
    }
    return NULL;
}

// The call leaves the timeline at its first slice, and the run keeps it for the others.
static bool meet(struct run *run, struct call *call, struct act *act) {
    bool served = run_meet(run, call, act);
    release(run->current_read);
    run->current_read = retain(call);
    run_pass(run, call, served);
    run_pump_if_due(run);
    return served;
}

static bool meet_again(struct run *run, struct call *call, struct act *act) {
    run->misses = 0;
    run->matched_calls++;
    return run->lane->graph->serves && call_serve(call, &run->lane->window, act, run_version_of(run, call));
}

static enum verdict follow(struct run *run, struct act *act) {
    struct call *call = run->current_read;
    bool is_current = call && is_slice_of(run, call, act) && act->offset_bytes > call->offset_bytes;
    if (!is_current && !(call = find_read(run, act))) return MISSED;
    bool served = is_current ? meet_again(run, call, act) : meet(run, call, act);
    // Bytes that cannot be served are read twice, and the same would go for those that were fetched with them.
    if (!served && call->issued && call->buffers) run->misses = MISSES_PER_RETIREMENT;
    return served ? SERVED : MATCHED;
}

static void retire(struct lane *lane, struct run *run) {
    if (run->matched_calls >= FRUITFUL_READS) *stream_of(lane, run->root->program_fd) = (struct stream){0};
    lane_end_run(lane, run);
    // The next run may be for a slower reader, whose bytes would grow old at this depth.
    if (!lane->runs) controller_sleep(&lane->controller, &self.meter);
}

enum verdict streams_offer(struct act *act) {
    struct graph *graph = following_graph();
    struct lane *lane = graph ? self.lanes->of_slot[graph->slot] : NULL;
    if (!lane) return MISSED;
    if (act->kind == FOREACTOR_CLOSE && stream_of(lane, act->fd)->fd == act->fd)
        *stream_of(lane, act->fd) = (struct stream){0};
    lane_review(lane);
    struct run *run = run_reading(lane, act->fd);
    if (!run) return MISSED;

    enum verdict verdict = act->kind == FOREACTOR_READ && act_locate(act) ? follow(run, act) : MISSED;
    if (verdict) graph_count_call(graph);
    run->misses += !verdict;
    if (act->kind == FOREACTOR_CLOSE || run->misses >= MISSES_PER_RETIREMENT) retire(lane, run);
    return verdict;
}

// ---- Starting one ----

static bool has_no_gaps(const struct stream *stream) { return stream->stride_bytes == (int64_t)stream->read_bytes; }

static bool is_worth_following(const struct file *file, const struct stream *stream) {
    const struct statx *status = &file->errand.status;
    if (file->tried || !S_ISREG(status->stx_mode)) return false;
    bool forwards = stream->stride_bytes > 0;
    int64_t rest_bytes = forwards ? (int64_t)status->stx_size - stream->offset_bytes : stream->offset_bytes;
    if (rest_bytes / LEAST_STRIDES < (forwards ? stream->stride_bytes : -stream->stride_bytes)) return false;
    return file->open_flags & O_DIRECT ? following_graph()->serves : rest_bytes >= LEAST_BUFFERED_BYTES;
}

// A server in user space may stream each open file, so that reading out of order is slow or fails. No probe is safe
// while the program reads. But one that leaves gaps has shown that they are allowed, and O_DIRECT shares no cache with
// it.
static bool suits_mount(const struct file *file, const struct stream *stream) {
    struct mount *mount = mount_learn(file->identity.device, stream->fd);
    if (!mount || !mount->has_own_server || file->open_flags & O_DIRECT) return mount;
    int64_t gap_bytes = stream->stride_bytes - (int64_t)stream->read_bytes;
    if (stream->stride_bytes > 0 && gap_bytes < LEAST_GAP_BYTES) return false;
    if (!mount->seeks) mount->seeks = FACT_YES;
    return true;
}

static void start_run(struct lane *lane, struct file *file, const struct stream *stream) {
    size_t chunk_bytes = stream->read_bytes * (has_no_gaps(stream) ? MAX(CHUNK_BYTES / stream->read_bytes, 1u) : 1);
    foreactor_value arguments[] = {
        {&file->job.object, 0},
        {NULL, (double)chunk_bytes},
        {NULL, (double)(stream->offset_bytes + stream->stride_bytes)},
        {NULL, has_no_gaps(stream) ? (double)chunk_bytes : (double)stream->stride_bytes},
    };
    struct run *run = run_start(lane, COUNT_OF(arguments), arguments);
    if (!run) return;
    run->root = retain(file);
    run->read_bytes = stream->read_bytes;
    lane_add_run(lane, run);
    run_pump(run);
}

// A file that is not worth it, or whose runs come to nothing, is looked at ever more rarely.
static void back_off(struct stream *stream) {
    stream->pause_reads = MIN(MAX(2 * stream->pause_reads, 1u), (unsigned)LONGEST_PAUSE_READS);
    stream->reads_to_skip = stream->pause_reads;
}

static void consider(struct lane *lane, struct stream *stream) {
    struct file *file = file_named(NULL, "", 0, true);
    if (file) file_import(file, stream->fd, true, false);
    if (file && is_worth_following(file, stream) && suits_mount(file, stream) && lane_try_wake(lane))
        start_run(lane, file, stream);
    back_off(stream);
    stream->even_reads = 0;
    release(file);
}

// Returns whether this read and the two before it are evenly spaced.
static bool note_offset(struct stream *stream, struct act *act) {
    bool is_past = act->offset_bytes == AT_POSITION;
    if (!act_locate(act)) {
        back_off(stream);
        return false;
    }
    int64_t offset_bytes = act->offset_bytes - (is_past ? act->result : 0);
    int64_t stride_bytes = offset_bytes - stream->offset_bytes;
    bool is_even = stream->even_reads == 2 && stride_bytes && stride_bytes == stream->stride_bytes;
    stream->even_reads = stream->even_reads ? 2 : 1;
    stream->offset_bytes = offset_bytes;
    stream->stride_bytes = stride_bytes;
    return is_even;
}

void streams_note_miss(struct act *act) {
    struct graph *graph = following_graph();
    struct lane *lane = graph ? lane_of(graph) : NULL;
    if (!lane || run_reading(lane, act->fd)) return;

    lane_review(lane);
    struct stream *stream = stream_of(lane, act->fd);
    if (act->result <= 0 || act->result != (int64_t)act->size_bytes) {
        if (stream->fd == act->fd) *stream = (struct stream){0};
        return;
    }
    // Most files end within a read or two, so asking for a position waits until a size has been repeated.
    if (stream->fd != act->fd || stream->read_bytes != act->size_bytes) {
        *stream = (struct stream){.fd = act->fd, .read_bytes = act->size_bytes};
        stream->reads_to_skip = act->offset_bytes == AT_POSITION;
    }
    if (stream->reads_to_skip) {
        stream->reads_to_skip--;
    } else if (note_offset(stream, act)) {
        graph_count_call(graph);
        if (lane_is_awake(lane) || controller_wants_to_wake(&lane->controller, graph->fixed_depth, &self.meter))
            consider(lane, stream);
    }
}
