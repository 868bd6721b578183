// How many calls a graph may be ahead of the program.
#pragma once

#include "window/window.h"

struct depth {
    unsigned calls; // 0 while dormant
    bool is_fixed, is_wary;
    unsigned since_change, since_wait; // in calls of the program's
    unsigned credit;                   // see depth_allowance

    int64_t stall_ns;  // what one request took while the program was alone with the storage
    int64_t profit_ns; // stalls spared lately, less the cost of running ahead
    unsigned ceiling;  // of `calls`, which queueing lowers
    struct tally period;
};

// `fixed` is a depth, or ADAPTIVE.
void depth_wake(struct depth *, int fixed, int64_t stall_ns);
// For each predicted call that the program makes.
void depth_note_call(struct depth *, unsigned requests, bool had_to_wait);
// For each call that was issued early, and then passed by.
void depth_note_waste(struct depth *, unsigned requests);
// For each call that is issued a second time.
void depth_note_repeat(struct depth *, unsigned requests);
// When the graph says that the program may stop early or skip calls.
void depth_note_weak_edge(struct depth *);
// For the jobs that have landed since the last time. False once running ahead no longer pays.
bool depth_note_jobs(struct depth *, struct tally);

// How many requests to the storage may be unconfirmed. Waste uses it up, and guesses that come true earn
// it back. After a weak edge it starts small, so that a program that stops early has not caused much
// more work than it did itself.
unsigned depth_allowance(const struct depth *);
