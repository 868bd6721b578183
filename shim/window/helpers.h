// A graph's helpers: one engine, which all threads of the program share, started at first need.
#pragma once

#include "base/base.h"
#include "engine/engine.h"

struct window;

struct helpers {
    unsigned graph_id;
    unsigned threads;      // 0 for the default
    unsigned ring_entries; // 0 for the pool alone
    bool sqe_async;
    bool wants_channel, has_side_effects;

    // An engine is never freed, as another thread may be about to submit to it. So its address also
    // names its table of descriptors for good.
    struct engine *_Atomic engine;
    atomic_bool has_opened_remote_files; // regular ones, since the engine started
    bool failed;
    struct helpers *next_started;
};

// NULL if there is none to be had now. Starting one allocates, so it is not for signal handlers. The window
// that asks first gets the channel. `stall_ns` is how long it expects a request to take.
struct engine *helpers_engine(struct helpers *, const struct window *asking, int64_t stall_ns);

// Before the process changes in a way that helpers must not outlive. They start again at need,
// from a thread that has the new rights, unless this is `for_good`.
void helpers_stop_all(int64_t timeout_ns, bool for_good);
bool helpers_have_opened_remote_files(void);
// A thread that has been joined is still one of the process's for a moment, and so are a ring's workers.
void helpers_await_exit(void);
// In the child of a fork.
void helpers_forget(void);
