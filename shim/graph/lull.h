// How many files the program opens between one synchronisation and the next.
//
// Each of those spoils every early open. Opening the nearest files again pays only as far as the
// program is likely to get before the next.
#pragma once

#include "window/freshness.h"

struct lull {
    unsigned epoch;
    unsigned opens;       // in this epoch
    unsigned usual_opens; // a running mean over earlier ones
};

// Returns whether a new one has begun.
static inline bool lull_update(struct lull *lull) {
    unsigned epoch = current_epoch();
    if (epoch == lull->epoch) return false;
    *lull = (struct lull){.epoch = epoch, .usual_opens = (3 * lull->usual_opens + lull->opens) / 4};
    return true;
}

// A lull that has lasted longer than usual is taken to last as long again.
static inline unsigned lull_expected_opens(const struct lull *lull) { return MAX(lull->usual_opens, lull->opens / 2); }
