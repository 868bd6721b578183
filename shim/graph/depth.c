// The depth doubles while the program waits, and decays while it does not.
#include "graph/depth.h"

#include "graph/graph.h"

enum {
    LEAST_DEPTH = 8,
    FIRST_DEPTH = 16,
    GREATEST_DEPTH = 512,
    CALLS_PER_GUESS = 3, // true guesses that earn one more
    FIRST_ALLOWANCE = 64,
    GREATEST_ALLOWANCE = 8 * GREATEST_DEPTH,
};

void depth_wake(struct depth *depth, int fixed) {
    *depth = (struct depth){
        .calls = fixed == ADAPTIVE ? FIRST_DEPTH : (unsigned)fixed,
        .is_fixed = fixed != ADAPTIVE,
        .credit = FIRST_ALLOWANCE * CALLS_PER_GUESS,
    };
}

static void change_to(struct depth *depth, unsigned calls) {
    depth->calls = MIN(MAX(calls, (unsigned)LEAST_DEPTH), (unsigned)GREATEST_DEPTH);
    depth->since_change = depth->since_wait = 0;
}

void depth_note_call(struct depth *depth, bool had_to_wait) {
    if (depth->is_fixed || !depth->calls) return;
    depth->credit += depth->credit < GREATEST_ALLOWANCE * CALLS_PER_GUESS;
    depth->since_change++;
    depth->since_wait = had_to_wait ? 0 : depth->since_wait + 1;
    if (had_to_wait && depth->since_change >= depth->calls / 8)
        change_to(depth, 2 * depth->calls);
    else if (depth->since_wait >= 4 * depth->calls)
        change_to(depth, depth->calls - depth->calls / 4);
}

void depth_note_waste(struct depth *depth) { depth->credit -= MIN(depth->credit, (unsigned)CALLS_PER_GUESS); }

unsigned depth_allowance(const struct depth *depth) {
    return depth->is_fixed ? GREATEST_ALLOWANCE + depth->calls : depth->credit / CALLS_PER_GUESS;
}
