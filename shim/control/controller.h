// When a graph runs ahead of one thread of the program, and how far.
//
// The one measure is the program's own rate of progress, in calls for each second. It is taken while the graph is
// dormant, as the baseline, and then period by period while the graph is awake:
//
// - A graph wakes when the thread's calls wait for storage.
// - If the rate is not clearly above the baseline, the graph rests. Each rest in a row is longer than the last, and
//   gives a better baseline.
// - A trial is repeated if most of what it fetched still lies ahead, as it does when a walk starts with listings.
// - No gain is believed that exceeds the time for which the early calls that the program used had to wait. So a graph
//   also rests when its guesses are wrong, and when the data turns out to be cached.
// - A baseline grows old, the sooner the smaller the gain, and is then taken again in a short rest.
//
// The depth doubles while the program waits, and decays while it does not. It never reaches beyond what the program
// gets through in HORIZON_NS. While requests mostly wait for each other it is halved, for as long as the rate holds.
//
// A fixed depth turns all of this off.
#pragma once

#include "control/meter.h"

enum { ADAPTIVE = -1 };

// Early operations that had to wait for the storage.
struct stalls {
    unsigned count;
    int64_t total_ns;
};

static inline void stalls_add(struct stalls *sum, struct stalls more) {
    *sum = (struct stalls){sum->count + more.count, sum->total_ns + more.total_ns};
}

// Whether early work pays.
struct verdict_state {
    struct progress baseline;            // older samples decay
    struct progress history, period;     // awake: the earlier periods, and this one up to `period_start`
    double history_spared_ns, spared_ns; // in them, at most
    double unused_ns;                    // that early work has waited since the waking, and not yet spared the program
    unsigned repeats_left;
    struct progress period_start, awake_since, resting_since;
    int64_t rest_ns, rest_until_ns;
    unsigned failures; // less the successes since
    unsigned passes;   // in a row
};

// Where more depth stops paying.
struct knee_state {
    unsigned ceiling, calls_left;
    struct progress start;
    struct stalls stalls;
    enum move { HOLD, CUT, RAISE } move; // at the end of the last round
    double rate;                         // during it
    unsigned holds_left, holds;
};

struct controller {
    unsigned depth; // in calls; 0 while dormant
    bool is_fixed;
    int64_t stall_ns; // what one request took while the program was alone with the storage

    unsigned since_change, since_wait; // in predicted calls of the program's
    unsigned recent_calls, reach;      // see HORIZON_NS
    int64_t recent_since_ns;

    struct verdict_state verdict;
    struct knee_state knee;
};

// Whether a dormant graph should wake now.
bool controller_wants_to_wake(const struct controller *, int fixed_depth, const struct meter *);
void controller_wake(struct controller *, int fixed_depth, const struct meter *);
// Goes dormant for want of work, which says nothing against the graph.
void controller_sleep(struct controller *, const struct meter *);
// What was issued before a rest has been used up, so the rate is now the program's own.
void controller_start_baseline(struct controller *, const struct meter *);
// The program has gone on to other names than those that earned the rest. Another failure still makes the next longer.
static inline void controller_end_rest(struct controller *controller, const struct meter *meter) {
    controller->verdict.rest_until_ns = MIN(controller->verdict.rest_until_ns, meter->last_ns);
}

// For each predicted call that the program makes.
void controller_note_hit(struct controller *, const struct meter *, bool had_to_wait);
// For early work that the program has used: how long it waited for the storage.
static inline void controller_note_spared(struct controller *controller, int64_t stalled_ns) {
    controller->verdict.spared_ns += (double)stalled_ns;
    controller->verdict.unused_ns -= (double)stalled_ns;
}
// Early work has long been finding everything cached. That ends a first trial, which would otherwise outlast a short
// job.
void controller_note_cached(struct controller *, const struct meter *);
// For all early work that has completed since the last time. It may leave the graph dormant.
void controller_judge(struct controller *, const struct meter *, struct stalls);

static inline int64_t controller_period_ns(const struct controller *controller) {
    return MAX(STALLS_PER_PERIOD * controller->stall_ns, SHORTEST_PERIOD_NS);
}

// How long the program may be kept waiting for a guess.
static inline int64_t controller_patience_ns(const struct controller *controller) {
    return MIN(MAX(PATIENCE_NS, controller_period_ns(controller)), 4 * PATIENCE_NS);
}
