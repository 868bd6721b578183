// The depth doubles while the program waits, decays while it does not, and halves while requests only queue.
#include "graph/depth.h"

#include <limits.h>

#include "graph/graph.h"
#include "window/identity.h"

enum {
    LEAST_DEPTH = 8,
    FIRST_DEPTH = 16,
    GREATEST_DEPTH = 1024,

    CREDIT_PER_HIT = 2,
    CREDIT_PER_GUESS = 5,
    WARY_ALLOWANCE = 200,
    GREATEST_ALLOWANCE = 6 * GREATEST_DEPTH,

    FIRST_PROFIT_JOBS = 256,
    MOST_PROFIT_JOBS = 4096, // so that cached data after a cold start is soon left alone

    STALLS_PER_PERIOD = 24,
    // A request's wait, over what the program's own took.
    FLOWING_FACTOR = 4,
    QUEUEING_FACTOR = 8,
};

// Quick storage is judged as if it took this long. A queue that drains within milliseconds holds nobody up, and
// a long one lets the kernel and the device work by the batch.
static const int64_t LEAST_STALL_NS = NS_PER_MS;

void depth_wake(struct depth *depth, int fixed, int64_t stall_ns) {
    *depth = (struct depth){
        .calls = fixed == ADAPTIVE ? FIRST_DEPTH : (unsigned)fixed,
        .is_fixed = fixed != ADAPTIVE,
        .ceiling = GREATEST_DEPTH,
        .credit = GREATEST_ALLOWANCE * CREDIT_PER_GUESS,
        .stall_ns = stall_ns,
        .profit_ns = FIRST_PROFIT_JOBS * JOB_COST_NS + stall_ns,
    };
}

static void change_to(struct depth *depth, unsigned calls) {
    depth->calls = MIN(MAX(calls, (unsigned)LEAST_DEPTH), depth->ceiling);
    depth->since_change = depth->since_wait = 0;
}

void depth_note_call(struct depth *depth, unsigned requests, bool had_to_wait) {
    if (depth->is_fixed || !depth->calls) return;
    depth->credit = MIN(depth->credit + requests * CREDIT_PER_HIT, (unsigned)GREATEST_ALLOWANCE * CREDIT_PER_GUESS);
    depth->since_change++;
    depth->since_wait = had_to_wait ? 0 : depth->since_wait + 1;
    if (had_to_wait && depth->since_change >= depth->calls / 8)
        change_to(depth, 2 * depth->calls);
    else if (depth->since_wait >= 4 * depth->calls)
        change_to(depth, depth->calls - depth->calls / 4);
}

void depth_note_waste(struct depth *depth, unsigned requests) {
    depth->credit -= MIN(depth->credit, requests * CREDIT_PER_GUESS);
}

// Only after a weak edge. Without one the program will come to the call, and the repeat spares it a wait.
void depth_note_repeat(struct depth *depth, unsigned requests) {
    if (depth->is_wary) depth_note_waste(depth, requests);
}

void depth_note_weak_edge(struct depth *depth) {
    if (!depth->is_wary) depth->credit = MIN(depth->credit, (unsigned)WARY_ALLOWANCE * CREDIT_PER_GUESS);
    depth->is_wary = true;
}

// Requests that mostly wait for each other show that the disk, or the processors, have all that they can take.
// Many network file systems queue look-ups only within a directory, and there more depth reaches the next.
static void end_period(struct depth *depth) {
    int64_t stalled_ns = depth->period.stalled_ns;
    int64_t unloaded_ns = depth->period.stalls * MAX(depth->stall_ns, LEAST_STALL_NS);
    depth->period = (struct tally){0};
    if (stalled_ns < FLOWING_FACTOR * unloaded_ns || storage_any_remote()) {
        depth->ceiling = MIN(2 * depth->ceiling, (unsigned)GREATEST_DEPTH);
    } else if (stalled_ns > QUEUEING_FACTOR * unloaded_ns) {
        depth->ceiling = MAX(depth->calls / 2, (unsigned)LEAST_DEPTH);
        change_to(depth, depth->ceiling);
    }
}

bool depth_note_jobs(struct depth *depth, struct tally tally) {
    if (depth->is_fixed) return true;
    tally_add(&depth->period, tally);
    if (depth->period.stalls >= STALLS_PER_PERIOD) end_period(depth);

    int64_t profit_ns = depth->profit_ns + tally.stalls * depth->stall_ns - tally.jobs * (int64_t)JOB_COST_NS;
    depth->profit_ns = MIN(profit_ns, (int64_t)MOST_PROFIT_JOBS * JOB_COST_NS);
    return depth->profit_ns > 0;
}

unsigned depth_allowance(const struct depth *depth) {
    return depth->is_fixed ? UINT_MAX : depth->credit / CREDIT_PER_GUESS;
}
