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
    WAIT_KINDS
};

struct waits {
    _Atomic uint64_t calls, foreseen_ns, unforeseen_ns;
};

extern struct waits *waits_table; // a row for each kind, after the graphs' counters; NULL unless asked for

// For a call that has just returned. `fd` is what it read or wrote, or -1. It is foreseen if a graph predicted it.
// `sleeps` is the thread's own count, from its last such call.
void waits_add(enum wait_kind, int64_t start_ns, int fd, bool is_foreseen, long *sleeps);
