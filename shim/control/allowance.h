// How much early work may be unconfirmed. Waste uses the allowance up, and guesses that come true earn it back. So a
// program that stops early, or skips much, has not caused much more work than it did itself.
#pragma once

#include "control/tuning.h"

// All zeros is the allowance that a graph starts with.
struct allowance {
    bool has_weak_edge;    // the graph has said that the program may stop early or skip calls
    double spent_requests; // less those earned
    double spent_bytes;
};

#define MOST_REQUESTS (6 * GREATEST_DEPTH)

static inline double allowance_requests(const struct allowance *allowance) {
    return MOST_REQUESTS - allowance->spent_requests;
}

static inline void allowance_charge_requests(struct allowance *allowance, double requests) {
    allowance->spent_requests = MIN(MAX(allowance->spent_requests + requests, 0), MOST_REQUESTS);
}

static inline void allowance_note_weak_edge(struct allowance *allowance) {
    if (!allowance->has_weak_edge)
        allowance->spent_requests = MAX(allowance->spent_requests, MOST_REQUESTS - WEAK_EDGE_REQUESTS);
    allowance->has_weak_edge = true;
}

// Below zero once more has been wasted than was allowed.
static inline int64_t allowance_bytes(const struct allowance *allowance) {
    return (int64_t)(FIRST_BYTES - allowance->spent_bytes);
}

static inline void allowance_note_bytes(struct allowance *allowance, int64_t used_bytes, int64_t wasted_bytes) {
    allowance->spent_bytes += (double)wasted_bytes - BYTES_EARNED * (double)used_bytes;
}
