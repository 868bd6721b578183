// How many calls a graph may be ahead of the program.
#pragma once

#include "base/base.h"

struct depth {
    unsigned calls; // 0 while dormant
    bool is_fixed;
    unsigned since_change, since_wait; // in calls of the program's
    unsigned credit;                   // see depth_allowance
};

// `fixed` is a depth, or ADAPTIVE.
void depth_wake(struct depth *, int fixed);
// For each predicted call that the program makes.
void depth_note_call(struct depth *, bool had_to_wait);
// For each call that was issued early, and then passed by.
void depth_note_waste(struct depth *);

// How many issued calls may be waiting for the program. It is earned by guesses that came true,
// so that a program that stops early or skips much has not caused much more work than it did itself.
unsigned depth_allowance(const struct depth *);
