// What the engine's own files share. The pool's lock and the ring's are never held together, and
// neither is held while an operation or a `done` callback runs.
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "engine/queue.h"

struct pool {
    pthread_mutex_t lock;
    pthread_cond_t work_arrived, all_exited;
    struct queue queue;
    struct pool_limits limits;
    unsigned threads; // including one that is starting
    unsigned idle;
    bool recruiting;  // a thread is being started or woken, and will look at the queue
    bool sets_policy; // workers choose their scheduling policy by the load
    bool has_unjoined;
    pthread_t unjoined; // the last thread to exit; each joins the one before it
};

struct engine {
    struct pool pool;
    struct ring *ring; // NULL without one; set before engine_start returns
    bool private_descriptors;
    atomic_bool stopping;
};

static inline bool may_start(const struct engine *engine, const struct request *request) {
    return !atomic_load_explicit(&engine->stopping, memory_order_relaxed) &&
           !__atomic_load_n(&request->cancelled, __ATOMIC_RELAXED);
}

static inline bool goes_to_ring(const struct engine *engine, const struct request *request) {
    return engine->ring && request->operation->prepare;
}

// Starts a joinable thread with all signals blocked. It shares its creator's descriptor table.
int start_helper(pthread_t *, void *(*main)(void *), void *argument);

// Ends each request of a batch, and whatever follows from it, with -ECANCELED.
void refuse_all(struct request *batch);

// A scheduling policy that the user chose stays. And some seccomp filters kill a process that sets one.
bool may_change_policy(void);

void pool_init(struct pool *, struct pool_limits);
void *pool_work(void *engine); // a worker's life; the first thread is counted by pool_init
void pool_submit(struct engine *, struct request *batch);
void pool_set_limits(struct engine *, struct pool_limits);
bool pool_stop(struct pool *, const struct timespec *deadline);

struct ring *ring_start(struct engine *, const struct engine_options *); // NULL if refused
void ring_submit(struct ring *, struct request *batch);
bool ring_stop(struct ring *, const struct timespec *deadline);
