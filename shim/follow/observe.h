// What the gate tells graphs. A call that they predict has one shape:
//
//     if (!observe_begin(&seen)) seen.call.result = the plain call;
//     observe_end(&seen);
//
// Nothing is held between the two, so the plain call may block, be cancelled or be left by a longjmp. No rule of
// coherence is kept here, so any call may be skipped.
#pragma once

#include "follow/follower.h"
#include "follow/inputs.h"
#include "follow/listed.h"
#include "follow/replay.h"

struct observation {
    struct call call;
    const struct follower *follower; // whose call it is, or NULL
    bool is_served, was_read_ahead;
    struct match pending; // until the call has returned: see `take_result`
    unsigned visit;
    int64_t start_ns, trace_start_ns;
};

// True for most calls of a thread whose data is cached.
static inline bool observe_skips(void) {
    if (RARELY(self->live_runs || !meter_skips(&self->meter))) return false;
    self->meter.calls++;
    return true;
}

// True if the early result stands in for the call.
bool observe_begin(struct observation *);
void observe_end(struct observation *);

// After a call that libc has made for the program, and that has succeeded. `start_ns` may be 0.
void observe_unseen(struct call, int64_t start_ns);

// Around calls that no graph predicts, but that may show the storage to be slow. `fd` is what was read from, or -1.
int64_t observe_wait_begin(void);
void observe_wait_end(int64_t start_ns, int fd);

// For each entry that the program reads from a directory. It needs no `self`.
static inline void observe_entry(const char *name) {
    if (RARELY(!graph_on(FOREACTOR_ON_LIST))) return;
    listed_note(name);
    if (RARELY(settings.learns)) replay_note_entry();
}

// The same, where it is known that `path` leads to the directory from `fd`.
static inline void observe_entry_of(int fd, const char *path, const char *name, unsigned char type) {
    observe_entry(name);
    bool may_be_file = type == DT_REG || (type == DT_UNKNOWN && *name != '.');
    if (may_be_file && self && RARELY(self->live_runs || self->meter.calls_left)) inputs_note_entry(fd, path, name);
}
