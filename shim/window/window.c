#include "window/window.h"

#include <linux/futex.h>

#include "coherence/coherence.h"
#include "control/budget.h"
#include "fetch/close_job.h"
#include "report/stats.h"

bool window_connect(struct window *window) {
    if (window_is_connected(window)) return true;
    window_flush_closes(window);
    struct helpers *helpers = window->helpers;
    struct engine *engine = helpers_engine(helpers, window->stall_ns);
    if (!engine) return false;
    if (window->engine) engine_free(window->engine);
    window->engine = engine;
    window->rights = helpers->rights;
    window->connection++;
    window->limits.bytes_ahead = &window->bytes_ahead;
    window->limits.closes_own_files = helpers->has_side_effects;
    window->max_open_files = budget_open_files();
    return true;
}

void window_queue(struct job *job, struct window *window, int priority) {
    retain(job);
    job->inbox = &window->inbox;
    job->state = JOB_QUEUED;
    job->start_ns = 0;
    job->stalls = (struct stalls){0};
    job->request.priority = priority;
    job->request.cancelled = false;
    job->request.done = job_continue;
    batch_add(&window->queued, &job->request);
    window->jobs++;
}

void window_flush(struct window *window) {
    struct request *first = window->queued.first;
    if (!first) return;
    window->queued = (struct batch){0};
    unsigned count = 0;
    for (struct request *request = first; request; request = request->next, count++)
        job_of(request)->state = JOB_IN_FLIGHT;
    // A graph with side effects predicts the change itself, and orders its calls around it.
    if (!coherence_admit(count) && !window->helpers->has_side_effects)
        for (struct request *request = first; request; request = request->next)
            if (!job_of(request)->class->is_housekeeping) request_cancel(request);
    engine_submit(window->engine, first);
}

void window_collect(struct window *window) {
    if (!atomic_load_explicit(&window->inbox.first, memory_order_relaxed)) return;
    for (struct job *job = atomic_exchange(&window->inbox.first, NULL), *next; job; job = next) {
        next = job->next_completed;
        job->state = JOB_IDLE;
        window->jobs--;
        window->overdue_jobs -= job->overdue;
        job->overdue = false;
        window->unblocked |= job->unblocks;
        if (job->start_ns && !job->class->is_housekeeping) {
            stalls_add(&window->completed, job->stalls);
            window->quick_jobs = job->stalls.total_ns < window->stall_ns / 4 ? window->quick_jobs + 1 : 0;
        }
        if (job->class->completed) job->class->completed(job);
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

    window->inbox.awaited = job;
    window->inbox.asleep = 1;
    struct timespec timeout = timespec_of(deadline_ns - start_ns);
    if (!window->inbox.first) sys(futex, &window->inbox.asleep, FUTEX_WAIT_PRIVATE, 1, &timeout);
    window->inbox.asleep = 0;

    if (stats_table) stats_add(window->helpers->graph_id, COUNT_WAIT_NS, (uint64_t)(now_ns() - start_ns));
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

static void queue_closing(struct window *window, struct close_job *closing) {
    static const struct job_class class = {.advance = close_job_advance, .is_housekeeping = true};
    closing->job.class = &class;
    close_job_advance(&closing->job);
    window_queue(&closing->job, window, PRIORITY_HIGHEST - 1);
    release(closing);
}

static void queue_closes(struct window *window) {
    queue_closing(window, window->closing);
    window->closing = NULL;
}

// A last close may be a round trip, so one at a server gets a job to itself. A descriptor that cannot be closed, for
// want of memory, stays open until the helpers end.
void window_close_later(struct window *window, unsigned connection, int fd, bool is_at_server,
                        struct identity claimed) {
    static const struct object_class class = {0};
    window->open_files--;
    struct close_job *closing = is_at_server ? NULL : window->closing;
    if (connection != window->connection || !(closing || (closing = object_new(&class, sizeof *closing)))) {
        server_files -= is_at_server;
        return;
    }
    closing->fds[closing->count++] = fd;
    closing->is_at_server = is_at_server;
    if (is_at_server) closing->claimed = claimed;
    if (is_at_server) return queue_closing(window, closing);
    window->closing = closing;
    if (closing->count == COUNT_OF(closing->fds)) queue_closes(window);
}

void window_flush_closes(struct window *window) {
    if (window->closing) queue_closes(window);
    window_flush(window);
}
