// What the engine's own files share. The pool's lock and the ring's are never held together, and
// neither is held while an operation or a `done` callback runs.
#pragma once

#include "engine/event.h"
#include "engine/helper.h"
#include "engine/queue.h"

struct pool {
    struct lock lock;
    struct event work_arrived, all_exited;
    struct queue queue;
    struct pool_limits limits;
    unsigned threads; // including one that is starting
    unsigned idle;
    bool recruiting;         // a thread is being started or woken, and will look at the queue
    bool sets_policy;        // workers choose their scheduling policy by the load
    struct helper *unjoined; // the last thread to exit; each joins the one before it
};

struct engine {
    struct pool pool;
    struct ring *ring; // NULL without one; set before engine_start returns
    atomic_bool stopping, has_had_requests;

    struct engine_options options;
    struct ring *ring_memory; // allocated by the caller's thread, since a helper may not call malloc
    struct helper *_Atomic keeper;
    struct event started, stop_wanted, finished;
    atomic_bool is_abandoned; // its start took too long
    atomic_uint references;
};

static inline bool may_start(const struct engine *engine, const struct request *request) {
    return !atomic_load_explicit(&engine->stopping, memory_order_relaxed) &&
           !__atomic_load_n(&request->cancelled, __ATOMIC_RELAXED);
}

static inline bool goes_to_ring(const struct engine *engine, const struct request *request) {
    return engine->ring && request->operation->prepare;
}

// Of the kind that the options ask for. It shares its creator's descriptor table.
struct helper *start_helper(struct engine *engine, helper_main *main, void *argument);

// Ends each request of a batch, and whatever follows from it, with -ECANCELED.
void refuse_all(struct request *batch);

// A scheduling policy that the user chose stays. And some seccomp filters kill a process that sets one.
bool may_change_policy(void);

// Only the keeper starts and stops these two. Stopping waits for their threads.

void pool_init(struct pool *, struct pool_limits);
bool pool_start(struct engine *);
void pool_submit(struct engine *, struct request *batch);
void pool_set_limits(struct engine *, struct pool_limits);
bool pool_is_idle(struct pool *);
void pool_stop(struct pool *);

struct ring *ring_allocate(void);
struct ring *ring_start(struct engine *); // NULL if refused
void ring_submit(struct ring *, struct request *batch);
bool ring_is_idle(struct ring *);
void ring_stop(struct ring *);
