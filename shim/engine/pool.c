// The thread pool. Workers are recruited one at a time, each by the one before: while operations
// are quick, a few threads drain the queue before more can wake, and while they block, the pool
// widens by a thread every few microseconds. So it needs no guess at the storage's latency.
//
// Only workers start workers, because a thread shares its creator's descriptor table. To that end
// the last free worker starts a spare before it takes on a request.
#include <sched.h>
#include <sys/prctl.h>

#include "base/sys.h"
#include "engine/internal.h"

enum { BULK_REQUESTS = 16 };

bool may_change_policy(void) { return sys(prctl, PR_GET_SECCOMP) == 0 && sys(sched_getscheduler, 0) == SCHED_OTHER; }

void pool_init(struct pool *pool, struct pool_limits limits) {
    *pool = (struct pool){.limits = limits, .threads = 1, .recruiting = true};
    pthread_mutex_init(&pool->lock, NULL);
    pthread_cond_init(&pool->work_arrived, NULL);
    pthread_cond_init(&pool->all_exited, NULL);
}

// Unlocks first, so that the woken worker does not run straight into the lock.
static void unlock_and_wake_one(struct pool *pool) {
    bool wake = pool->queue.length && pool->idle && !pool->recruiting;
    if (wake) pool->recruiting = true;
    pthread_mutex_unlock(&pool->lock);
    if (wake) pthread_cond_signal(&pool->work_arrived);
}

static void unlock_and_recruit(struct engine *engine) {
    struct pool *pool = &engine->pool;
    if (pool->idle || pool->recruiting || pool->threads >= pool->limits.max_threads || engine->stopping) {
        unlock_and_wake_one(pool);
        return;
    }
    pool->recruiting = true;
    pool->threads++;
    pthread_mutex_unlock(&pool->lock);

    pthread_t thread;
    if (start_helper(&thread, pool_work, engine) == 0) return;

    // The system has no more threads to give: make do, rather than ask again for every request.
    pthread_mutex_lock(&pool->lock);
    pool->recruiting = false;
    pool->limits.max_threads = --pool->threads;
    if (!pool->threads) pthread_cond_broadcast(&pool->all_exited);
    unlock_and_wake_one(pool);
}

// Returns false if this worker is no longer needed.
static bool await_work(struct pool *pool) {
    int error;
    if (++pool->idle > pool->limits.max_idle && pool->idle > 1) {
        struct timespec deadline = timespec_of(clock_ns(CLOCK_REALTIME) + pool->limits.idle_timeout_ns);
        error = pthread_cond_timedwait(&pool->work_arrived, &pool->lock, &deadline);
    } else {
        error = pthread_cond_wait(&pool->work_arrived, &pool->lock);
    }
    pool->idle--;
    pool->recruiting = false;
    return !error || pool->queue.length || !pool->idle || pool->idle < pool->limits.max_idle;
}

static void carry_out(struct engine *engine, struct request *request) {
    do {
        request->result = may_start(engine, request) ? request->operation->run(request) : -ECANCELED;
        request = request->done(request);
    } while (request && !goes_to_ring(engine, request));

    if (!request) return;
    request->next = NULL;
    ring_submit(engine->ring, request);
}

static void unlock_and_exit(struct pool *pool) {
    bool must_join = pool->has_unjoined;
    pthread_t previous = pool->unjoined;
    pool->unjoined = pthread_self();
    pool->has_unjoined = true;
    if (--pool->threads == 0) pthread_cond_broadcast(&pool->all_exited);
    unlock_and_wake_one(pool);
    if (must_join) pthread_join(previous, NULL);
}

// A worker that wakes takes the processor from whoever has it, often the thread that uses the results.
// Under SCHED_BATCH it waits its turn, which makes bulk work a tenth faster but a lone request slower.
static int policy_for(const struct pool *pool, int policy) {
    size_t requests = pool->queue.length + pool->threads - pool->idle;
    if (!pool->sets_policy) return policy;
    return requests >= BULK_REQUESTS ? SCHED_BATCH : requests <= 1 ? SCHED_OTHER : policy;
}

void *pool_work(void *argument) {
    struct engine *engine = argument;
    struct pool *pool = &engine->pool;
    int policy = pool->sets_policy ? (int)sys(sched_getscheduler, 0) : SCHED_OTHER;

    pthread_mutex_lock(&pool->lock);
    pool->recruiting = false;
    while (pool->threads <= pool->limits.max_threads) {
        struct request *request = queue_pop(&pool->queue);
        if (request) {
            int wanted = policy_for(pool, policy);
            unlock_and_recruit(engine);
            if (wanted != policy) sys(sched_setscheduler, 0, policy = wanted, &(struct sched_param){0});
            carry_out(engine, request);
            pthread_mutex_lock(&pool->lock);
        } else if (engine->stopping || !await_work(pool)) {
            break;
        }
    }
    unlock_and_exit(pool);
    return NULL;
}

void pool_submit(struct engine *engine, struct request *batch) {
    struct pool *pool = &engine->pool;
    pthread_mutex_lock(&pool->lock);
    // Workers leave only after seeing `stopping` under the lock, so nothing is queued behind them.
    bool stopping = engine->stopping;
    if (!stopping) queue_push_all(&pool->queue, batch);
    unlock_and_wake_one(pool);
    if (stopping) refuse_all(batch);
}

// A pool that was full has no spare, and its workers may all be blocked. If the caller shares their
// descriptors, it can start one; otherwise the pool widens when a worker next takes a request.
void pool_set_limits(struct engine *engine, struct pool_limits limits) {
    struct pool *pool = &engine->pool;
    pthread_mutex_lock(&pool->lock);
    pool->limits = limits;
    pthread_cond_broadcast(&pool->work_arrived);
    if (engine->private_descriptors)
        pthread_mutex_unlock(&pool->lock);
    else
        unlock_and_recruit(engine);
}

bool pool_stop(struct pool *pool, const struct timespec *deadline) {
    pthread_mutex_lock(&pool->lock);
    pthread_cond_broadcast(&pool->work_arrived);
    while (pool->threads && pthread_cond_timedwait(&pool->all_exited, &pool->lock, deadline) == 0) continue;

    bool stopped = !pool->threads, must_join = stopped && pool->has_unjoined;
    if (must_join) pool->has_unjoined = false;
    pthread_mutex_unlock(&pool->lock);
    if (must_join) pthread_join(pool->unjoined, NULL);
    return stopped;
}
