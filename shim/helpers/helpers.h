// A graph's helpers: one engine, which all threads of the program share.
//
// They start at first need and within the budget. They end, and give back their threads, stacks and open files, when
// they go idle or the program needs them gone. Then they start again at the next need.
#pragma once

#include "base/backoff.h"
#include "engine/engine.h"
#include "helpers/channel.h"

struct helpers {
    unsigned graph_id;
    unsigned threads;      // 0 for the default
    unsigned ring_entries; // 0 for the pool alone
    bool sqe_async;
    bool wants_channel, has_side_effects;

    _Atomic uint64_t rights; // of the thread that started them
    atomic_uint holds;       // while there is one, they stay though they are idle

    // Under the lock in helpers.c.
    struct engine *engine;           // it may have stopped
    struct channel *_Atomic channel; // or NULL. It may be read without the lock.
    struct backoff starts;
    struct helpers *next_started;
};

// A running engine, for the caller to give to engine_free, or NULL if there is none to be had now. Starting one
// allocates, so it is not for signal handlers. `stall_ns` is how long the window that asks
// expects a request to take.
struct engine *helpers_engine(struct helpers *, int64_t stall_ns);

// Whether any have been started and not stopped since. They may have ended for being idle.
bool helpers_any_started(void);

// Ends them all, from any thread and even from a signal handler, unless the timeout is NEVER. Their descriptors go with
// them. Later ones start from a thread that has the rights of that time, and not before `away_ns` have passed.
enum stop_outcome { HELPERS_WERE_IDLE, HELPERS_STOPPED, HELPERS_STUCK };
enum stop_outcome helpers_stop_all(int64_t timeout_ns, int64_t away_ns);
// A ring's workers are still threads of the process for a moment after that.
void helpers_await_exit(void);
// In the child of a fork.
void helpers_forget(struct helpers *);
void helpers_forget_all(void);

#define NEVER INT64_MAX // as a deadline or a timeout
