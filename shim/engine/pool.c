// The thread pool. Workers are recruited one at a time, each by the one before: while operations
// are quick, a few threads drain the queue before more can wake, and while they block, the pool
// widens by a thread every few microseconds. So it needs no guess at the storage's latency.
//
// Only workers start workers, because a thread shares its creator's descriptor table. To that end
// the last free worker starts a spare before it takes on a request.
#include <sched.h>
#include <sys/prctl.h>

#include "engine/internal.h"

enum { BULK_REQUESTS = 16 };

bool may_change_policy(void) { return sys(prctl, PR_GET_SECCOMP) == 0 && sys(sched_getscheduler, 0) == SCHED_OTHER; }

void pool_init(struct pool *pool, struct pool_limits limits) { *pool = (struct pool){.limits = limits}; }

static helper_main work;

bool pool_start(struct engine *engine) {
    engine->pool.threads = 1;
    engine->pool.recruiting = true;
    if (start_helper(engine, work, engine)) return true;
    engine->pool.threads = 0;
    return false;
}

// Unlocks first, so that the woken worker does not run straight into the lock.
static void unlock_and_wake_one(struct pool *pool) {
    bool wake = pool->queue.length && pool->idle && !pool->recruiting;
    if (wake) pool->recruiting = true;
    lock_drop(&pool->lock);
    if (wake) event_post(&pool->work_arrived, 1);
}

static void unlock_and_recruit(struct engine *engine) {
    struct pool *pool = &engine->pool;
    if (pool->idle || pool->recruiting || pool->threads >= pool->limits.max_threads || engine->stopping) {
        unlock_and_wake_one(pool);
        return;
    }
    pool->recruiting = true;
    pool->threads++;
    lock_drop(&pool->lock);

    if (start_helper(engine, work, engine)) return;

    // The system has no more threads to give: make do, rather than ask again for every request.
    lock_take(&pool->lock);
    pool->recruiting = false;
    pool->limits.max_threads = --pool->threads;
    if (!pool->threads) event_post(&pool->all_exited, 1);
    unlock_and_wake_one(pool);
}

// Returns false if this worker is no longer needed.
static bool await_work(struct pool *pool) {
    bool is_spare = ++pool->idle > pool->limits.max_idle && pool->idle > 1;
    int64_t timeout_ns = is_spare ? pool->limits.idle_timeout_ns : NO_TIMEOUT;
    bool in_time = event_wait_unlocked(&pool->work_arrived, &pool->lock, timeout_ns);
    pool->idle--;
    pool->recruiting = false;
    return in_time || pool->queue.length || !pool->idle || pool->idle < pool->limits.max_idle;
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

static void unlock_and_exit(struct pool *pool, struct helper *self) {
    struct helper *previous = pool->unjoined;
    pool->unjoined = self;
    if (--pool->threads == 0) event_post(&pool->all_exited, 1);
    unlock_and_wake_one(pool);
    if (previous) helper_join(previous);
}

// A worker that wakes takes the processor from whoever has it, often the thread that uses the results.
// Under SCHED_BATCH it waits its turn, which makes bulk work a tenth faster but a lone request slower.
static int policy_for(const struct pool *pool, int policy) {
    size_t requests = pool->queue.length + pool->threads - pool->idle;
    if (!pool->sets_policy) return policy;
    return requests >= BULK_REQUESTS ? SCHED_BATCH : requests <= 1 ? SCHED_OTHER : policy;
}

static void work(struct helper *self, void *argument) {
    struct engine *engine = argument;
    struct pool *pool = &engine->pool;
    int policy = pool->sets_policy ? (int)sys(sched_getscheduler, 0) : SCHED_OTHER;

    lock_take(&pool->lock);
    pool->recruiting = false;
    while (pool->threads <= pool->limits.max_threads) {
        struct request *request = queue_pop(&pool->queue);
        if (request) {
            int wanted = policy_for(pool, policy);
            unlock_and_recruit(engine);
            if (wanted != policy) sys(sched_setscheduler, 0, policy = wanted, &(struct sched_param){0});
            carry_out(engine, request);
            lock_take(&pool->lock);
        } else if (engine->stopping || !await_work(pool)) {
            break;
        }
    }
    unlock_and_exit(pool, self);
}

void pool_submit(struct engine *engine, struct request *batch) {
    struct pool *pool = &engine->pool;
    lock_take(&pool->lock);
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
    lock_take(&pool->lock);
    pool->limits = limits;
    event_post(&pool->work_arrived, EVERY_SLEEPER);
    if (engine->options.private_descriptors)
        lock_drop(&pool->lock);
    else
        unlock_and_recruit(engine);
}

bool pool_is_idle(struct pool *pool) {
    lock_take(&pool->lock);
    bool is_idle = !pool->queue.length && pool->idle == pool->threads;
    lock_drop(&pool->lock);
    return is_idle;
}

void pool_stop(struct pool *pool) {
    lock_take(&pool->lock);
    event_post(&pool->work_arrived, EVERY_SLEEPER);
    while (pool->threads) event_wait_unlocked(&pool->all_exited, &pool->lock, NO_TIMEOUT);
    lock_drop(&pool->lock);
    if (pool->unjoined) helper_join(pool->unjoined);
}
