// A graph's helpers: one engine, which all threads of the program share, started at first need.
#pragma once

#include "base/base.h"
#include "engine/engine.h"

struct window;

struct crew {
    unsigned graph_id;
    unsigned threads;      // 0 for the default
    unsigned ring_entries; // 0 for the pool alone
    bool sqe_async;
    bool wants_mailbox, has_side_effects;

    // An engine is never freed, as another thread may be about to submit to it. So its address also
    // names its table of descriptors for good.
    struct engine *_Atomic engine;
    atomic_bool has_opened_remote_files; // regular ones, since the engine started
    bool failed;
    struct crew *next_started;
};

// NULL if there is none to be had now. Starting one allocates, so it is not for signal handlers.
struct engine *crew_engine(struct crew *, struct window *asking);

// Helpers end at once unless they are in a call that hangs.
#define STOP_TIMEOUT_NS (2 * NS_PER_S)

// Before the process changes in a way that helpers must not outlive. Crews start again at need,
// from a thread that has the new rights, unless this is `for_good`.
void crews_stop(int64_t timeout_ns, bool for_good);
bool crews_have_opened_remote_files(void);
// A thread that has been joined is still one of the process's for a moment, and so are a ring's workers.
void crews_await_exit(void);
// In the child of a fork.
void crews_forget(void);
