// What the wrappers tell graphs. Every wrapper of a call that graphs predict has one shape:
//
//     struct observation seen = {.call = {...}};
//     return observe_begin(&seen) ? observe_served(&seen) : observe_end(&seen, the plain call);
//
// Nothing is held between the two, so the plain call may block, be cancelled or be left by a longjmp.
#pragma once

#include "follow/follower.h"
#include "follow/listed.h"
#include "follow/replay.h"
#include "report/waits.h"
#include "storage/changes.h"
#include "window/freshness.h"

struct observation {
    struct call call;
    const struct follower *follower; // whose call it is, or NULL
    bool is_served;
    struct match pending; // until the call has returned: see `take_result`
    unsigned visit;
    int64_t start_ns, trace_start_ns, arrival_ns;
};

// True for most calls of a thread whose data is cached. The wrapper then makes the plain call and
// nothing else, except that a read or a write passes its result through `observe_skipped`.
static inline bool observe_skips(void) {
    if (RARELY(self.live_runs || !meter_skips(&self.meter))) return false;
    self.meter.calls++;
    return true;
}

static inline long observe_skipped(enum foreactor_call_kind kind, int fd, long result) {
    if (USUALLY(settings.on)) kind == FOREACTOR_WRITE ? note_output(fd) : note_input(fd, !settings.quiet_sockets);
    return result;
}

// True if the early result stands in for the call.
bool observe_begin(struct observation *);
// Both return the result as libc does, with `errno` set only on failure.
long observe_served(struct observation *);
long observe_end(struct observation *, long result);

// After a call that libc has made for the program, and that has succeeded. `start_ns` may be 0.
void observe_unseen(struct call, int64_t start_ns);

// Around calls that no graph predicts, but that may show the storage to be slow. `fd` is what was read from, or -1.
int64_t observe_wait_begin(void);
void observe_wait_end(int64_t start_ns, int fd, enum wait_kind);

// For each entry that the program reads from a directory.
static inline void observe_entry(const char *name) {
    if (RARELY(!graph_on(FOREACTOR_ON_LIST))) return;
    listed_note(name);
    if (RARELY(settings.learns)) replay_note_entry();
}
