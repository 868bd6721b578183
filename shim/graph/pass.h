// What a refill knows of the timeline before the place that it has come to.
#pragma once

#include "graph/run.h"

struct pass {
    struct run *run;
    struct window *window;
    int64_t bytes, max_bytes; // of the reads so far
    unsigned weight, max_weight;
    unsigned calls, opens, max_opens;
    unsigned files; // opens that take a descriptor at the server while they wait for the program
    bool issues;
    bool after_strand;
    bool after_listing;  // a strand before here waits for one, which may put any number of calls in between
    bool is_full;        // a file before here had no room, and those behind it must not take its turn
    bool effects_may_go; // all before here is certain, and its side effects have been issued
    bool has_evicted;
};

// ---- issue.c: whether a prediction goes now ----

// Whether the program is likely to make it.
bool is_wanted(const struct run *, const struct prediction *);
// Issues it, if that is safe and within every limit.
void try_issue(struct pass *, struct prediction *);
int priority_here(const struct pass *);
// False for a file of the program's that helpers must leave alone.
bool may_read_beside_program(const struct file *);

// Gives an open's file the flags that the program uses at its site.
void apply_open_pattern(const struct prefetcher *, struct prediction *);
bool has_room_to_open(struct pass *, const struct prediction *);
// Closes an early open, so that it can be issued again. Returns whether it did.
bool take_back_open(struct run *, struct prediction *);

// ---- opens.c: opens that will be served ----

bool will_be_served(const struct pass *, const struct prediction *);
// How many stale ones are made again.
unsigned opens_worth_repeating(const struct prefetcher *);
// Keeps it fresh.
void tend_open(struct pass *, struct prediction *);
