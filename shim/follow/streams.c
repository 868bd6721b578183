// Graphs that go through a file that is open with O_DIRECT, started by reads that advance evenly. large_reads.c has
// those that go through the page cache, unless the user has brought a graph for them or is verifying ours.
//
// Where the reads leave no gaps, the graph is given chunks of many reads each, since the storage and the helpers both
// charge by the request. The program is served slices of a chunk.
#include "follow/follower.h"
#include "report/findings.h"

// The last reads of a descriptor that no run follows.
struct stream {
    int fd;
    size_t read_bytes;
    unsigned even_reads;
    int64_t reads;
    struct backoff looks; // in reads
    int64_t offset_bytes, stride_bytes;
};

struct stream_prefetcher {
    struct prefetcher prefetcher;
    struct stream streams[MOST_RUNS];
};

struct stream_run {
    struct run run;
    struct file *file;
    size_t read_bytes;        // of each of the program's reads
    struct prediction *chunk; // that they are slices of
    unsigned slices, misses;  // that it has predicted, and in a row that it has not
};

static struct stream_run *run_reading(const struct prefetcher *prefetcher, int fd) {
    struct run *run = prefetcher->runs;
    while (run && ((struct stream_run *)run)->file->program_fd != fd) run = run->next;
    return (struct stream_run *)run;
}

static struct stream *stream_of(struct prefetcher *prefetcher, int fd) {
    return &((struct stream_prefetcher *)prefetcher)->streams[(unsigned)fd % MOST_RUNS];
}

static struct graph *graph_for(const struct call *call) {
    struct graph *graph = graph_on(FOREACTOR_ON_READ);
    return !call->path && thread_shows(graph) ? graph : NULL;
}

// ---- Following a run ----

// Only whole steps count. The kernel has accepted those, and with O_DIRECT it may refuse any other extent.
static bool is_slice_of(const struct stream_run *reading, const struct prediction *chunk, const struct call *call) {
    if (chunk->kind != FOREACTOR_READ || chunk->file != reading->file || call->size_bytes != reading->read_bytes)
        return false;
    uint64_t skipped_bytes = (uint64_t)call->offset_bytes - (uint64_t)chunk->offset_bytes;
    return skipped_bytes < chunk->size_bytes && skipped_bytes % call->size_bytes == 0;
}

static struct prediction *find_chunk(struct stream_run *reading, const struct call *call) {
    struct prediction *current = reading->chunk;
    if (current && is_slice_of(reading, current, call) && call->offset_bytes > current->offset_bytes) return current;
    run_catch_up(&reading->run);
    FOR_EACH_PREDICTION(chunk, &reading->run.timeline) {
        if (!is_slice_of(reading, chunk, call) && !prediction_is_exactly(chunk, call)) continue;
        release(current);
        return reading->chunk = retain(chunk);
    }
    return NULL;
}

static void retire(struct stream_run *reading) {
    struct prefetcher *prefetcher = reading->run.prefetcher;
    if (reading->slices >= PROVEN_HITS) *stream_of(prefetcher, reading->file->program_fd) = (struct stream){0};
    prefetcher_end_run(prefetcher, &reading->run);
    // The next run may be for a slower reader, whose bytes would grow old at this depth.
    if (!prefetcher->runs) controller_sleep(&prefetcher->controller, &self->meter);
}

static bool find(const struct follower *follower, struct call *call, struct match *match) {
    struct graph *graph = graph_for(call);
    struct prefetcher *prefetcher = graph ? prefetcher_find(graph, follower) : NULL;
    if (!prefetcher) return false;
    if (call->kind == FOREACTOR_CLOSE && stream_of(prefetcher, call->fd)->fd == call->fd)
        *stream_of(prefetcher, call->fd) = (struct stream){0};
    prefetcher_review(prefetcher);
    struct stream_run *reading = run_reading(prefetcher, call->fd);
    if (!reading) return false;

    struct prediction *chunk = call->kind == FOREACTOR_READ && call_locate(call) ? find_chunk(reading, call) : NULL;
    if (!chunk) {
        if (call->kind == FOREACTOR_CLOSE || ++reading->misses >= STREAM_MISSES) retire(reading);
        return false;
    }
    graph_count_call(graph);
    reading->misses = 0;
    reading->slices++;
    *match = (struct match){&reading->run, chunk};
    return true;
}

// Bytes that cannot be served are read twice, and the same would go for those that were fetched with them.
static void hit(struct run *run, bool served) {
    struct stream_run *reading = (struct stream_run *)run;
    if (!served && reading->chunk->issued && reading->chunk->buffers) retire(reading);
}

// ---- Starting one ----

static bool has_no_gaps(const struct stream *stream) { return stream->stride_bytes == (int64_t)stream->read_bytes; }

static bool is_worth_following(const struct file *file, const struct stream *stream) {
    const struct statx *status = &file->fetch.status;
    if (file->tried || !S_ISREG(status->stx_mode)) return false;
    bool forwards = stream->stride_bytes > 0;
    int64_t rest_bytes = forwards ? (int64_t)status->stx_size - stream->offset_bytes : stream->offset_bytes;
    if (rest_bytes / LEAST_RUN_CALLS < (forwards ? stream->stride_bytes : -stream->stride_bytes)) return false;
    const struct graph *graph = graph_on(FOREACTOR_ON_READ);
    const struct mount *mount = mount_learn(status);
    if (!mount_has(mount, SEEKS)) return false;
    if (!(file->open_flags & O_DIRECT))
        return (graph->plugin->id < FIRST_BUILTIN_ID || verifying()) && mount_has(mount, CACHES_READS);
    return graph->serves && mount_serves(mount, SERVED_BYTES) && writers_of(file->identity) != WRITERS_UNSEEN;
}

static void finish(struct run *run) {
    release(((struct stream_run *)run)->file);
    release(((struct stream_run *)run)->chunk);
}

static void start_run(struct prefetcher *prefetcher, struct file *file, const struct stream *stream) {
    static const struct run_class class = {sizeof(struct stream_run), .starts_trusted = true, .finish = finish};
    size_t chunk_bytes = stream->read_bytes * (has_no_gaps(stream) ? MAX(CHUNK_BYTES / stream->read_bytes, 1u) : 1);
    foreactor_value arguments[] = {
        {&file->fetch.job.object, 0},
        {NULL, (double)chunk_bytes},
        {NULL, (double)(stream->offset_bytes + stream->stride_bytes)},
        {NULL, has_no_gaps(stream) ? (double)chunk_bytes : (double)stream->stride_bytes},
    };
    struct stream_run *reading = (void *)run_start(&class, prefetcher, COUNT_OF(arguments), arguments);
    if (!reading) return;
    reading->file = retain(file);
    reading->read_bytes = stream->read_bytes;
    prefetcher_add_run(prefetcher, &reading->run);
    run_refill(&reading->run);
}

// A file that is not worth it, or whose runs come to nothing, is looked at ever more rarely.
static void back_off(struct stream *stream) { backoff_fail(&stream->looks, stream->reads + 1, 1, MOST_IGNORED_READS); }

static void consider(struct prefetcher *prefetcher, struct stream *stream) {
    struct file *file = file_named(NULL, "", 0, true);
    if (file) file_import(file, stream->fd, true, false);
    if (file && is_worth_following(file, stream) && prefetcher_try_wake(prefetcher))
        start_run(prefetcher, file, stream);
    back_off(stream);
    stream->even_reads = 0;
    release(file);
}

// Returns whether this read and the two before it are evenly spaced.
static bool note_offset(struct stream *stream, struct call *call) {
    bool is_past = call->offset_bytes == AT_POSITION;
    if (!call_locate(call)) {
        back_off(stream);
        return false;
    }
    int64_t offset_bytes = call->offset_bytes - (is_past ? call->result : 0);
    int64_t stride_bytes = offset_bytes - stream->offset_bytes;
    bool is_even = stream->even_reads == 2 && stride_bytes && stride_bytes == stream->stride_bytes;
    stream->even_reads = stream->even_reads ? 2 : 1;
    stream->offset_bytes = offset_bytes;
    stream->stride_bytes = stride_bytes;
    return is_even;
}

static void miss(const struct follower *follower, struct call *call) {
    struct graph *graph = graph_for(call);
    struct prefetcher *prefetcher = graph ? prefetcher_of(graph, follower, sizeof(struct stream_prefetcher)) : NULL;
    if (!prefetcher || run_reading(prefetcher, call->fd)) return;

    prefetcher_review(prefetcher);
    struct stream *stream = stream_of(prefetcher, call->fd);
    if (call->result <= 0 || call->result != (int64_t)call->size_bytes) {
        if (stream->fd == call->fd) *stream = (struct stream){0};
        return;
    }
    // Most files end within a read or two, so asking for a position waits until a size has been repeated.
    if (stream->fd != call->fd || stream->read_bytes != call->size_bytes) {
        *stream = (struct stream){.fd = call->fd, .read_bytes = call->size_bytes};
        stream->looks.until = 1 + (call->offset_bytes == AT_POSITION);
    }
    if (backoff_allows(&stream->looks, ++stream->reads) && note_offset(stream, call)) {
        graph_count_call(graph);
        if (prefetcher_is_awake(prefetcher) ||
            controller_wants_to_wake(&prefetcher->controller, graph->fixed_depth, &self->meter))
            consider(prefetcher, stream);
    }
}

const struct follower streams_follower = {.find = find, .hit = hit, .miss = miss};
