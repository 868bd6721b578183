// How long the program's threads waited in each kind of call, for `foreactor compare`. cli/waits.ts reads the layout.
#pragma once

#include "base/call.h"
#include "report/stats.h"

enum wait_kind {
    WAIT_UNCOUNTED = -1, // the call makes others that are
    WAIT_LOOK_UP,
    WAIT_LIST,
    WAIT_OPEN,
    WAIT_READ,
    WAIT_CLOSE,
    WAIT_WRITE,
    WAIT_REMOVE,
    WAIT_CHANGE, // of a name or an attribute
    WAIT_KINDS
};

struct waits {
    _Atomic uint64_t calls, stalls, first_stalls; // the last counts each thread's first, and so the threads
    _Atomic uint64_t foreseen_ns, unforeseen_ns;
};

// Each thread's own.
struct waiter {
    long sleeps; // the kernel's count, at its last long call
    bool has_stalled;
};

extern struct waits *waits_table; // a row for each kind, after the graphs' counters; NULL unless asked for

// For a call that has just returned. `fd` is what it read or wrote, or -1. It is foreseen if it was predicted or read
// ahead.
void waits_add(enum wait_kind, int64_t start_ns, int fd, bool is_foreseen, struct waiter *);
