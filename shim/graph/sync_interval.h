// How many files the program opens between one synchronisation and the next.
//
// Each of those spoils every early open. Opening the nearest files again pays only as far as the
// program is likely to get before the next.
#pragma once

#include "coherence/coherence.h"

struct sync_interval {
    unsigned epoch;
    unsigned opens;       // in this epoch
    unsigned usual_opens; // a running mean over earlier ones
};

// Returns whether a new one has begun.
static inline bool sync_interval_update(struct sync_interval *interval) {
    unsigned epoch = current_epoch();
    if (epoch == interval->epoch) return false;
    *interval =
        (struct sync_interval){.epoch = epoch, .usual_opens = (3 * interval->usual_opens + interval->opens) / 4};
    return true;
}

// One that has lasted longer than usual is taken to last as long again.
static inline unsigned sync_interval_expected_opens(const struct sync_interval *interval) {
    return MAX(interval->usual_opens, interval->opens / 2);
}
