// Counters for each graph, in a file that every process of a run maps. So they add up over child
// processes, and need neither standard error nor a clean exit. cli/stats.ts reads the same layout.
#pragma once

#include "base/base.h"

enum { GRAPH_IDS = 256, FIRST_BUILTIN_ID = 100, COUNTERS_PER_GRAPH = 16 };

enum counter {
    COUNT_PROCESSES,
    COUNT_ENGINES, // ENGINE_POOL | ENGINE_RING
    COUNT_SEEN,
    COUNT_PRE_ISSUED,
    COUNT_SERVED,
    COUNT_WARMED,
    COUNT_PEAK_DEPTH,
    COUNT_WAIT_NS,
    COUNT_RUNS,
    COUNT_PREDICTED,
    COUNT_MATCHED, // predictions that came true,
    COUNT_SKIPPED, // and those that the program passed over
    COUNT_FAULTS,
};

enum { ENGINE_POOL = 1, ENGINE_RING = 2 };

extern _Atomic uint64_t (*stats_table)[COUNTERS_PER_GRAPH]; // NULL unless asked for

void stats_open(const char *path);
void stats_note_engine(unsigned graph_id, unsigned engine);
void stats_note_depth(unsigned graph_id, unsigned depth);

static inline void stats_add(unsigned graph_id, enum counter counter, uint64_t amount) {
    if (stats_table) stats_table[graph_id][counter] += amount;
}
