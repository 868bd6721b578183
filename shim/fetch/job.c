#include "fetch/job.h"

#include <limits.h>
#include <linux/futex.h>

static atomic_uint in_flight, drainers;

void jobs_note_submitted(unsigned count) { in_flight += count; }

bool jobs_drain(int64_t patience_ns) {
    drainers++;
    unsigned count = in_flight;
    for (int64_t deadline_ns = now_ns() + patience_ns, time_ns; count && (time_ns = now_ns()) < deadline_ns;) {
        struct timespec timeout = timespec_of(deadline_ns - time_ns);
        sys(futex, &in_flight, FUTEX_WAIT_PRIVATE, count, &timeout);
        unsigned earlier_count = count;
        if ((count = in_flight) < earlier_count) deadline_ns = now_ns() + patience_ns;
    }
    drainers--;
    return !count;
}

void jobs_forget(void) { in_flight = drainers = 0; }

// The clock starts with the first operation, not when the job is queued, so that it times the storage and not our
// queue.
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
static void complete(struct job *job) {
    struct inbox *inbox = job->inbox;
    bool unblocks = job->unblocks;
    job->next_completed = inbox->first;
    while (!atomic_compare_exchange_weak(&inbox->first, &job->next_completed, job)) continue;

    if (!inbox->asleep) return;
    struct job *awaited = inbox->awaited;
    if ((unblocks || !awaited || awaited == job) && atomic_exchange(&inbox->asleep, 0))
        sys(futex, &inbox->asleep, FUTEX_WAKE_PRIVATE, 1);
}

struct request *job_continue(struct request *request) {
    struct job *job = job_of(request);
    stop_clock(job);
    if (job->class->advance && job->class->advance(job)) return request;
    complete(job);
    if (!--in_flight && drainers) sys(futex, &in_flight, FUTEX_WAKE_PRIVATE, INT_MAX);
    return NULL;
}
