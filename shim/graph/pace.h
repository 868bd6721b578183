// Whether a thread's own calls are waiting for storage. Until they are, graphs stay dormant.
#pragma once

#include "base/base.h"

struct pace {
    unsigned quick_calls;
    int calls_to_skip;
    int64_t last_ns;
    int score;        // how many more quick calls it takes to forget the stalls
    unsigned stalls;  // since the score was last 0
    int64_t stall_ns; // the mean of the last few
    long blocked_count;
};

// Whether this call is to go untimed.
static inline bool pace_skips(struct pace *pace) { return pace->calls_to_skip > 0 && pace->calls_to_skip--; }
// Returns the time, or 0 if the call is skipped. Only with `may_skip` are later ones.
int64_t pace_begin(struct pace *, bool may_skip);
// `fd` is what was read from, or -1. Waiting for a pipe or a terminal does not count.
void pace_end(struct pace *, int64_t start_ns, int fd);

bool pace_is_slow(const struct pace *);
