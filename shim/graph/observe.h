// What the wrappers tell graphs. Every wrapper of a call that graphs predict has one shape:
//
//     struct observation seen = {.act = {...}};
//     return observe_begin(&seen) ? observe_served(&seen) : observe_end(&seen, the plain call);
//
// Nothing is held between the two, so the plain call may block, be cancelled or be left by a longjmp.
#pragma once

#include "graph/follow.h"
#include "graph/thread.h"

struct observation {
    struct act act;
    enum verdict verdict;
    struct match match;
    unsigned visit;
    int64_t start_ns, trace_start_ns;
};

// True for most calls of a thread whose data is cached. The wrapper then makes the plain call and
// nothing else, except that a read or a write passes its result through `observe_skipped`.
static inline bool observe_skips(void) {
    bool skips = !self.live_runs && meter_skips(&self.meter);
    self.meter.calls += skips;
    return skips;
}
long observe_skipped(enum foreactor_call_kind, int fd, long result);

// True if the early result stands in for the call.
bool observe_begin(struct observation *);
// Both return the result as libc does, with `errno` set only on failure.
long observe_served(struct observation *);
long observe_end(struct observation *, long result);

// Around calls that no graph predicts, but that may show the storage to be slow. `fd` is what was read from, or -1.
int64_t observe_wait_begin(void);
void observe_wait_end(int64_t start_ns, int fd);

// After the program has made or removed a name. A NULL path stands for one that we cannot tell.
void observe_name_change(int directory, const char *path);
// Before it removes or replaces one.
void observe_removal(int directory, const char *path);

// Before the process changes its rights or its view of the file system.
void observe_new_identity(void);
// Before a change that the kernel may refuse to a process with more than one thread.
void observe_new_namespace(void);
// Before it restricts its own system calls. From then on we make none.
void observe_sandbox(void);
