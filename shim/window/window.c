#include "window/window.h"

#include <linux/futex.h>
#include <sys/resource.h>

#include "window/stats.h"

enum {
    CLOSES_PER_JOB = 16,
    MAX_OPEN_FILES = 900, // the engine sizes the helpers' table for 1,024
};

atomic_int server_files;

// ---- On helpers ----

static struct job *job_of(const struct request *request) { return CONTAINER_OF(request, struct job, request); }

// The clock starts with the first operation, not at launch, so that it times the storage and not our queue.
static const struct operation *start_clock(const struct request *request) {
    struct job *job = job_of(request);
    job->operation_start_ns = now_ns();
    if (!job->start_ns) job->start_ns = job->operation_start_ns;
    return job->operation;
}

static void stop_clock(struct job *job) {
    job->end_ns = now_ns();
    int64_t taken_ns = job->operation_start_ns ? job->end_ns - job->operation_start_ns : 0;
    job->operation_start_ns = 0;
    if (taken_ns > SLOW_NS) stalls_add(&job->stalls, (struct stalls){1, taken_ns});
}

static int64_t run_timed(struct request *request) { return start_clock(request)->run(request); }
static void prepare_timed(struct io_uring_sqe *sqe, const struct request *request) {
    start_clock(request)->prepare(sqe, request);
}

struct request *job_step(struct job *job, const struct operation *operation) {
    static const struct operation on_either = {run_timed, prepare_timed}, on_pool = {run_timed, NULL};
    job->operation = operation;
    job->request.operation = operation->prepare ? &on_either : &on_pool;
    return &job->request;
}

// Once the job is in the inbox it may be freed, so only its address is used after that. The sleeper
// sets `asleep` and then looks in the inbox, and we do the reverse: one of us sees the other.
static void land(struct job *job) {
    struct window *window = job->window;
    bool unblocks = job->unblocks;
    job->next_landed = window->inbox;
    while (!atomic_compare_exchange_weak(&window->inbox, &job->next_landed, job)) continue;

    if (!window->asleep) return;
    struct job *awaited = window->awaited;
    if ((unblocks || !awaited || awaited == job) && atomic_exchange(&window->asleep, 0))
        sys(futex, &window->asleep, FUTEX_WAKE_PRIVATE, 1);
}

static struct request *after_operation(struct request *request) {
    struct job *job = job_of(request);
    stop_clock(job);
    if (job->class->advance && job->class->advance(job)) return request;
    land(job);
    return NULL;
}

// ---- On the program's thread ----

bool window_connect(struct window *window) {
    if (window_is_connected(window)) return true;
    window_flush_closes(window);
    window->engine = crew_engine(window->crew, window);

    struct rlimit limit = {0};
    sys(prlimit64, 0, RLIMIT_NOFILE, NULL, &limit);
    window->max_open_files = (unsigned)MIN(limit.rlim_cur * 7 / 8, (rlim_t)MAX_OPEN_FILES);
    return window->engine;
}

void job_launch(struct job *job, struct window *window, int priority) {
    retain(job);
    job->window = window;
    job->state = JOB_QUEUED;
    job->start_ns = 0;
    job->stalls = (struct stalls){0};
    job->request.priority = priority;
    job->request.cancelled = false;
    job->request.done = after_operation;
    batch_add(&window->queued, &job->request);
    window->jobs++;
}

void window_flush(struct window *window) {
    struct request *first = window->queued.first;
    if (!first) return;
    window->queued = (struct batch){0};
    for (struct request *request = first; request; request = request->next) job_of(request)->state = JOB_FLYING;
    engine_submit(window->engine, first);
}

void window_collect(struct window *window) {
    if (!atomic_load_explicit(&window->inbox, memory_order_relaxed)) return;
    for (struct job *job = atomic_exchange(&window->inbox, NULL), *next; job; job = next) {
        next = job->next_landed;
        job->state = JOB_IDLE;
        window->jobs--;
        window->overdue_jobs -= job->overdue;
        job->overdue = false;
        window->unblocked |= job->unblocks;
        if (job->start_ns && !job->class->is_housekeeping) stalls_add(&window->landed, job->stalls);
        if (job->class->landed) job->class->landed(job);
        release(job);
    }
}

bool window_sleep(struct window *window, struct job *job, int64_t deadline_ns) {
    window_flush(window);
    int64_t start_ns = now_ns();
    if (start_ns >= deadline_ns && job && !job->overdue) {
        job->overdue = true;
        window->overdue_jobs++;
    }
    if (start_ns >= deadline_ns || (window->overdue_jobs && deadline_ns != NEVER)) return false;

    window->awaited = job;
    window->asleep = 1;
    struct timespec timeout = timespec_of(deadline_ns - start_ns);
    if (!window->inbox) sys(futex, &window->asleep, FUTEX_WAIT_PRIVATE, 1, &timeout);
    window->asleep = 0;

    if (stats_table) stats_add(window->crew->graph_id, COUNT_WAIT_NS, (uint64_t)(now_ns() - start_ns));
    window_collect(window);
    return true;
}

static int64_t deadline_after(int64_t timeout_ns) { return timeout_ns == NEVER ? NEVER : now_ns() + timeout_ns; }

bool window_await(struct window *window, struct job *job, int64_t timeout_ns) {
    if (job->state == JOB_IDLE) return true;
    int64_t deadline_ns = deadline_after(timeout_ns);
    while (job->state != JOB_IDLE && window_sleep(window, job, deadline_ns)) continue;
    return job->state == JOB_IDLE;
}

void window_drain(struct window *window, int64_t timeout_ns) {
    int64_t deadline_ns = deadline_after(timeout_ns);
    do window_flush_closes(window);
    while (window->jobs && window_sleep(window, NULL, deadline_ns));
}

// ---- Closing ----

struct closing {
    struct job job;
    bool is_at_server;
    unsigned count;
    int fds[CLOSES_PER_JOB];
};

static bool close_next(struct job *job) {
    struct closing *closing = (struct closing *)job;
    if (!closing->count) {
        server_files -= closing->is_at_server;
        return false;
    }
    job_step(job, &op_close)->fd = closing->fds[--closing->count];
    return true;
}

static void launch_closing(struct window *window, struct closing *closing) {
    static const struct job_class class = {.advance = close_next, .is_housekeeping = true};
    closing->job.class = &class;
    close_next(&closing->job);
    job_launch(&closing->job, window, PRIORITY_HIGHEST - 1);
    release(closing);
}

static void queue_closes(struct window *window) {
    launch_closing(window, window->closing);
    window->closing = NULL;
}

// A last close may be a round trip, so one at a server gets a job to itself. A descriptor that cannot be closed, for
// want of memory, stays open until the helpers end.
void window_close_later(struct window *window, const struct engine *engine, int fd, bool is_at_server) {
    static const struct object_class class = {0};
    window->open_files--;
    struct closing *closing = is_at_server ? NULL : window->closing;
    if (engine != window->engine || !(closing || (closing = object_new(&class, sizeof *closing)))) {
        server_files -= is_at_server;
        return;
    }
    closing->fds[closing->count++] = fd;
    closing->is_at_server = is_at_server;
    if (is_at_server) return launch_closing(window, closing);
    window->closing = closing;
    if (closing->count == CLOSES_PER_JOB) queue_closes(window);
}

void window_flush_closes(struct window *window) {
    if (window->closing) queue_closes(window);
    window_flush(window);
}
