// How quickly the program goes through a timeline, which tells what it is about to reach.
#pragma once

#include "base/base.h"

struct tempo {
    int64_t since_ns;
    unsigned calls;      // since then
    unsigned near_calls; // that it would make in NEAR_NS
};

#define BEAT_NS (100 * NS_PER_MS)
#define NEAR_NS (3 * BEAT_NS)

// Enough for a program that has paused to pick up speed again.
enum { LEAST_NEAR_CALLS = 16 };

// Returns whether a beat has passed, and the tempo has been taken anew.
static inline bool tempo_update(struct tempo *tempo, int64_t time_ns) {
    int64_t taken_ns = time_ns - tempo->since_ns;
    if (taken_ns < BEAT_NS) return false;
    *tempo = (struct tempo){time_ns, 0, LEAST_NEAR_CALLS + (unsigned)(tempo->calls * NEAR_NS / taken_ns)};
    return true;
}
