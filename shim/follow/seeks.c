// Graphs that know a file's format, started by a read that had to wait. What the program has just read of such a file,
// as of a database, says where it will read next.
#include "base/heap.h"
#include "follow/follower.h"
#include "storage/descriptors.h"

enum { RECENT_READS = 12, LEAST_READ_BYTES = 512, MOST_READ_BYTES = 64 << 10 };

// A thread's last reads of a file that has the format's header, all of one size. They go round.
struct recent_reads {
    int fd;
    unsigned count;
    size_t read_bytes;
    int64_t offsets[RECENT_READS];
    struct block *bytes;
};

struct seek_prefetcher {
    struct prefetcher prefetcher;
    struct backoff tries;
};

struct seek_run {
    struct run run;
    struct file *file;
    unsigned misses; // in a row
};

// ---- What the program has read ----

static void remember(const struct call *call) {
    if (!self->recent_reads && !(self->recent_reads = heap_allocate_zeros(sizeof *self->recent_reads))) return;
    struct recent_reads *recent = self->recent_reads;
    if (!recent->bytes || recent->fd != call->fd || recent->read_bytes != call->size_bytes) {
        release(recent->bytes);
        recent->bytes = block_new(RECENT_READS * call->size_bytes);
        recent->fd = call->fd;
        recent->read_bytes = call->size_bytes;
        recent->count = 0;
    }
    if (!recent->bytes) return;
    unsigned place = recent->count++ % RECENT_READS;
    recent->offsets[place] =
        call->offset_bytes == AT_POSITION ? sys(lseek, call->fd, 0, SEEK_CUR) - call->result : call->offset_bytes;
    memcpy(recent->bytes->bytes + place * recent->read_bytes, call->buffer, recent->read_bytes);
}

static bool is_whole_read(const struct call *call) {
    return call->kind == FOREACTOR_READ && call->buffer && call->result == (int64_t)call->size_bytes &&
           call->result >= LEAST_READ_BYTES && call->result <= MOST_READ_BYTES;
}

static bool reads_header(const struct call *call, const char *mark) {
    bool may_be_first = call->offset_bytes == 0 || call->offset_bytes == AT_POSITION;
    return call->kind == FOREACTOR_READ && may_be_first && call->buffer && call->result > 0 &&
           *(char *)call->buffer == *mark && (size_t)call->result >= strlen(mark) &&
           !memcmp(call->buffer, mark, strlen(mark));
}

// Entering would spoil the match that a wrapped function's graph has pending.
static void watch(const struct call *call) {
    const struct graph *graph = graph_on(FOREACTOR_ON_SEEK);
    if (!graph || call->path || self->exact_runs) return;
    if (reads_header(call, graph->plugin->mark)) descriptor_set(call->fd, HAS_KNOWN_FORMAT);
    if (!descriptor_has(call->fd, HAS_KNOWN_FORMAT)) return;
    bool may_be_needed = self->meter.calls_left || self->live_runs || settings.any_fixed_depth;
    if (!may_be_needed || !is_whole_read(call) || !thread_enter()) return;
    remember(call);
    thread_leave();
}

static void end(void) {
    if (self->recent_reads) release(self->recent_reads->bytes);
    heap_free(self->recent_reads, sizeof *self->recent_reads);
    self->recent_reads = NULL;
}

// ---- Following a run ----

static struct prefetcher *prefetcher_for(const struct follower *follower, const struct call *call) {
    struct graph *graph = graph_on(FOREACTOR_ON_SEEK);
    return !call->path && descriptor_has(call->fd, HAS_KNOWN_FORMAT) && thread_shows(graph)
               ? prefetcher_of(graph, follower, sizeof(struct seek_prefetcher))
               : NULL;
}

static bool find(const struct follower *follower, struct call *call, struct match *match) {
    struct prefetcher *prefetcher = prefetcher_for(follower, call);
    if (prefetcher) prefetcher_review(prefetcher);
    struct seek_run *seeking = prefetcher ? (struct seek_run *)prefetcher->runs : NULL;
    if (!seeking || seeking->file->program_fd != call->fd) return false;
    if (call->kind == FOREACTOR_CLOSE) prefetcher_settle(prefetcher);
    if (call->kind != FOREACTOR_READ || !call_locate(call)) return false;

    run_catch_up(&seeking->run);
    FOR_EACH_PREDICTION(prediction, &seeking->run.timeline) {
        if (!prediction_is_exactly(prediction, call)) continue;
        graph_count_call(prefetcher->graph);
        seeking->misses = 0;
        *match = (struct match){&seeking->run, prediction};
        return true;
    }
    meter_time_next_calls(&self->meter);
    return false;
}

// A read that was skipped was in the program's own cache, and says nothing against the others.
static void hit(struct run *run, bool served) {
    (void)served;
    memset(run->confidence, MOST_SCORE, run->prefetcher->graph->plugin->site_count);
}

// ---- Starting one ----

// Opening a file again may empty its cache, so one run passes it on to the next.
static struct file *file_to_follow(const struct prefetcher *prefetcher, int fd) {
    const struct seek_run *last = (struct seek_run *)prefetcher->runs;
    if (last && last->file->program_fd == fd && last->run.connection == prefetcher->window.connection)
        return retain(last->file);
    struct file *file = file_named(NULL, "", 0, true);
    if (file) file_import(file, fd, true, false);
    return file;
}

static void finish(struct run *run) { release(((struct seek_run *)run)->file); }

// The graph gets copies, with the latest read first.
static struct seek_run *start_run(struct prefetcher *prefetcher, struct file *file) {
    static const struct run_class class = {sizeof(struct seek_run), .starts_trusted = true, .finish = finish};
    const struct recent_reads *recent = self->recent_reads;
    unsigned count = MIN(recent->count, (unsigned)RECENT_READS);
    struct block *offsets = block_new(count * sizeof *recent->offsets), *bytes = block_new(count * recent->read_bytes);
    for (unsigned age = 0; offsets && bytes && age < count; age++) {
        unsigned place = (recent->count - 1 - age) % RECENT_READS;
        ((int64_t *)offsets->bytes)[age] = recent->offsets[place];
        memcpy(bytes->bytes + age * recent->read_bytes, recent->bytes->bytes + place * recent->read_bytes,
               recent->read_bytes);
    }
    foreactor_value arguments[] = {
        {(void *)file, 0}, {NULL, (double)recent->read_bytes}, {NULL, count}, {(void *)offsets, 0}, {(void *)bytes, 0}};
    struct seek_run *run =
        file && offsets && bytes ? (void *)run_start(&class, prefetcher, COUNT_OF(arguments), arguments) : NULL;
    if (run) run->file = retain(file);
    release(offsets);
    release(bytes);
    return run;
}

// The graph first looks at the reads alone, so helpers start only if it makes something of them.
static bool try_run(struct prefetcher *prefetcher, int fd) {
    struct file *file = file_to_follow(prefetcher, fd);
    struct seek_run *seeking = start_run(prefetcher, file);
    release(file);
    if (!seeking) return false;
    run_refill(&seeking->run);
    if (run_is_over(&seeking->run) || !prefetcher_try_wake(prefetcher)) return run_end(&seeking->run), false;
    if (prefetcher->runs) prefetcher_end_run(prefetcher, prefetcher->runs);
    prefetcher_add_run(prefetcher, &seeking->run);
    run_refill(&seeking->run);
    return true;
}

static bool can_seek(int fd) {
    struct statx status = {0};
    return peek_status(fd, "", &status) && mount_has(mount_learn(&status), SEEKS);
}

static void miss(const struct follower *follower, struct call *call) {
    struct prefetcher *prefetcher = is_whole_read(call) ? prefetcher_for(follower, call) : NULL;
    const struct recent_reads *recent = self->recent_reads;
    if (!prefetcher || !recent || !recent->bytes || recent->fd != call->fd) return;
    graph_count_call(prefetcher->graph);
    int fixed_depth = prefetcher->graph->fixed_depth;
    if (!call->has_stalled && fixed_depth == ADAPTIVE) return;
    if (!prefetcher_is_awake(prefetcher) &&
        !controller_wants_to_wake(&prefetcher->controller, fixed_depth, &self->meter))
        return;
    struct seek_run *seeking = (struct seek_run *)prefetcher->runs;
    if (seeking && run_first_call(&seeking->run) && ++seeking->misses < STREAM_MISSES) return;
    if (!seeking && !can_seek(call->fd)) return;

    // Tries that come to nothing, as among single look-ups, take only a small share of the time.
    struct backoff *tries = &((struct seek_prefetcher *)prefetcher)->tries;
    int64_t start_ns = now_ns();
    if (!backoff_allows(tries, start_ns) && fixed_depth == ADAPTIVE) return;
    bool was_wasted = seeking && seeking->run.hits < FRUITFUL_HITS;
    if (!try_run(prefetcher, call->fd) || was_wasted) backoff_charge(tries, start_ns);
}

const struct follower seeks_follower = {.find = find, .hit = hit, .miss = miss, .end = end, .watch = watch};
