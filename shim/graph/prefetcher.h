// One graph on one thread of the program, for one follower: its runs, its depth, and what it has learned.
//
// A follower that has state of its own declares a struct that begins with this one. A prefetcher is never freed,
// because a job that hangs may complete at any time. When its thread ends, it waits for the next thread that needs it.
#pragma once

#include "control/allowance.h"
#include "graph/open_pattern.h"
#include "graph/sync_interval.h"
#include "graph/thread.h"
#include "window/window.h"

struct prefetcher {
    struct graph *graph;
    const void *owner;
    struct prefetcher *next; // of its thread
    struct window window;
    struct controller controller;
    struct allowance allowance;
    unsigned outstanding; // predictions that are issued, and not yet consumed or passed by
    bool is_draining;     // dormant, but the program is still using up what was issued
    struct run *runs;     // those that prefetcher_add_run was given, the most recent first

    struct listing *arguments;
    struct sync_interval sync_interval;
    struct open_pattern *open_patterns; // for each site
};

// This thread's, if it has one yet.
static inline struct prefetcher *prefetcher_find(const struct graph *graph, const void *owner) {
    struct prefetcher *prefetcher = self->prefetchers;
    while (prefetcher && (prefetcher->graph != graph || prefetcher->owner != owner)) prefetcher = prefetcher->next;
    return prefetcher;
}

// The same, or else a new one at the start of `size_bytes` of zeros. NULL if there is no memory.
struct prefetcher *prefetcher_of(struct graph *, const void *owner, size_t size_bytes);

// The program's command line. The prefetcher keeps the reference. NULL if there is no memory.
struct listing *prefetcher_arguments(struct prefetcher *);

static inline bool prefetcher_is_awake(const struct prefetcher *prefetcher) { return prefetcher->controller.depth; }
// Leaves dormancy if the graph's depth is fixed or the thread's calls are slow. Returns whether it is awake.
bool prefetcher_try_wake(struct prefetcher *);
// The same, for reads of a file that the program has open.
bool prefetcher_try_wake_for(struct prefetcher *, const struct file *);
// Returns to dormancy if the controller says so, or the helpers have been stopped. That ends the runs in `runs`.
void prefetcher_review(struct prefetcher *);
// The program has come to the end of what was issued.
void prefetcher_end_drain(struct prefetcher *);

void prefetcher_add_run(struct prefetcher *, struct run *); // or moves it to the front
void prefetcher_end_run(struct prefetcher *, struct run *);
// Ends them all, and waits within reason until the helpers have closed their files.
void prefetcher_settle(struct prefetcher *);

// For barriers: see coherence_start. It enters the thread itself, if it can.
void prefetchers_let_go(bool of_all);
// When the thread ends.
void prefetchers_give_up(void);
// In the child of a fork.
void prefetchers_forget(void);
