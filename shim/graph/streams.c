// Graphs that go through a file, started by reads that advance evenly.
//
// With O_DIRECT each read is predicted and served. Reads through the page cache need only that to be
// warm, so where they leave no gaps the graph is given larger chunks, and meets the program once in each.
#include "graph/follow.h"
#include "graph/thread.h"

enum {
    EVEN_READS = 3,
    CHUNK_BYTES = 512 << 10,
    // The kernel's own read-ahead does for less, and on some file systems opening a file again empties its cache.
    LEAST_BUFFERED_BYTES = 4 << 20,
    MISSES_PER_RETIREMENT = 4,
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

static enum verdict follow(struct run *run, struct act *act) {
    run_catch_up(run);
    for (struct node *node = run->timeline.next; node != &run->timeline; node = node->next) {
        if (node->is_strand || !call_is_exactly(call_of(node), act)) continue;
        bool served = run_meet(run, call_of(node), act);
        run_pass(run, call_of(node), served);
        run_pump_if_due(run);
        return served ? SERVED : MATCHED;
    }
    return MISSED;
}

static enum verdict follow_in_chunks(struct run *run, const struct act *act) {
    int64_t chunk_bytes = (int64_t)run->chunk_bytes, end = act->offset_bytes + (int64_t)act->size_bytes;
    if (act->offset_bytes < run->next_chunk_offset_bytes - 2 * chunk_bytes) return MISSED;
    for (; run->next_chunk_offset_bytes < end; run->next_chunk_offset_bytes += chunk_bytes) {
        struct act chunk = {.kind = FOREACTOR_READ, .fd = act->fd, .must_be_plain = true};
        chunk.size_bytes = run->chunk_bytes;
        chunk.offset_bytes = run->next_chunk_offset_bytes;
        if (!follow(run, &chunk)) return MISSED;
    }
    return MATCHED;
}

enum verdict streams_offer(struct act *act) {
    struct graph *graph = following_graph();
    struct lane *lane = graph ? self.lanes->of_slot[graph->slot] : NULL;
    if (lane) lane_rest_if_idle(lane);
    struct run *run = lane ? run_reading(lane, act->fd) : NULL;
    if (!run) return MISSED;

    enum verdict verdict = MISSED;
    if (act->kind == FOREACTOR_READ && act_locate(act))
        verdict = run->chunk_bytes ? follow_in_chunks(run, act) : follow(run, act);
    if (verdict) graph_count_call(graph);
    if (act->kind == FOREACTOR_CLOSE || run_is_over(run) || (!verdict && ++run->misses > MISSES_PER_RETIREMENT))
        lane_end_run(lane, run);
    return verdict;
}

static bool is_worth_following(const struct file *file, const struct stride *stride) {
    const struct statx *status = &file->errand.status;
    if (file->tried || !S_ISREG(status->stx_mode)) return false;
    int64_t rest_bytes =
        stride->stride_bytes > 0 ? (int64_t)status->stx_size - stride->offset_bytes : stride->offset_bytes;
    if (rest_bytes < 4 * (stride->stride_bytes > 0 ? stride->stride_bytes : -stride->stride_bytes)) return false;
    return file->open_flags & O_DIRECT ? following_graph()->serves : rest_bytes >= LEAST_BUFFERED_BYTES;
}

static void start_run(struct lane *lane, const struct stride *stride) {
    struct file *file = file_named(NULL, "", 0, true);
    if (file) file_import(file, stride->fd, true, false);
    if (file && is_worth_following(file, stride) && lane_try_wake(lane)) {
        int64_t offset_bytes = stride->offset_bytes + stride->stride_bytes;
        bool in_chunks = !(file->open_flags & O_DIRECT) && stride->stride_bytes == (int64_t)stride->size_bytes;
        foreactor_value arguments[] = {
            {&file->job.object, 0},
            {NULL, in_chunks ? CHUNK_BYTES : (double)stride->size_bytes},
            {NULL, (double)offset_bytes},
            {NULL, in_chunks ? CHUNK_BYTES : (double)stride->stride_bytes},
        };
        struct run *run = run_start(lane, COUNT_OF(arguments), arguments);
        if (run) {
            run->root = retain(file);
            run->chunk_bytes = in_chunks ? CHUNK_BYTES : 0;
            run->next_chunk_offset_bytes = offset_bytes;
            lane_add_run(lane, run);
            run_pump(run);
        }
    }
    release(file);
}

void streams_note_miss(struct act *act) {
    struct graph *graph = following_graph();
    if (!graph || act->result <= 0 || act->result != (int64_t)act->size_bytes) return;
    struct lane *lane = lane_of(graph);
    if (!lane || run_reading(lane, act->fd)) return;
    if (act->offset_bytes == AT_POSITION) {
        if (!act_locate(act)) return;
        act->offset_bytes -= act->result;
    }

    struct stride *last = &lane->strides[(unsigned)act->fd % MAX_STREAMS];
    struct stride now = {act->fd, 1, act->size_bytes, act->offset_bytes, act->offset_bytes - last->offset_bytes};
    if (last->even_reads && last->fd == now.fd && last->size_bytes == now.size_bytes && now.stride_bytes)
        now.even_reads = now.stride_bytes == last->stride_bytes ? last->even_reads + 1 : 2;
    *last = now;
    if (now.even_reads < EVEN_READS) return;
    graph_count_call(graph);
    // A file that was not worth it, or whose run came to nothing, is looked at ever more rarely.
    unsigned beyond = now.even_reads - EVEN_READS;
    if (!(beyond & (beyond - 1)) || beyond % 256 == 0) start_run(lane, &now);
}
