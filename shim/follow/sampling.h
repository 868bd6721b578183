// Which entries of a wrapped function a dormant graph follows. While they are quick, that is ever fewer.
#pragma once

#include "control/tuning.h"

struct sampling {
    unsigned quick_entries; // followed in a row
    unsigned entries_to_skip;
    int64_t skips_until_ns; // they go on past their count until then
};

enum { MOST_QUICK_ENTRIES = MOST_SKIPPED_ENTRIES * QUICK_ENTRIES_PER_SKIP };

static inline bool sampling_skips(struct sampling *sampling) {
    if (!sampling->entries_to_skip) return false;
    if (--sampling->entries_to_skip == 0 && now_ns() < sampling->skips_until_ns)
        sampling->entries_to_skip = MOST_SKIPPED_ENTRIES;
    return true;
}

// After an entry that was followed. `weight` is how many quick ones it counts for, or 0 if it was slow.
static inline void sampling_note(struct sampling *sampling, unsigned weight) {
    unsigned quick_entries = weight ? MIN(sampling->quick_entries + weight, (unsigned)MOST_QUICK_ENTRIES) : 0;
    *sampling = (struct sampling){
        .quick_entries = quick_entries,
        .entries_to_skip = quick_entries / QUICK_ENTRIES_PER_SKIP,
        .skips_until_ns = quick_entries == MOST_QUICK_ENTRIES ? now_ns() + SAMPLE_GAP_NS : 0,
    };
}
