// One graph on one thread of the program: its runs, its depth, and what it has learned of the program.
#pragma once

#include "control/allowance.h"
#include "graph/graph.h"
#include "graph/habit.h"
#include "graph/lull.h"
#include "graph/sampling.h"
#include "storage/identity.h"
#include "window/window.h"

enum { MAX_STREAMS = 4 };

struct listing;
struct run;

// The state of walks.c.
struct seeking {
    unsigned misses; // rises with calls that no run predicted, and falls with those that one did
    unsigned hits_since_seek, barren_seeks, misses_to_skip;
    uint32_t last_hash; // of the last name that a run predicted
    struct identity last_directory;
    struct identity last_root; // of the last seek
    unsigned last_root_entries;
    unsigned guess; // see `guess` in the SDK
};

// The state of streams.c: the last reads of a descriptor that no run follows.
struct stream {
    int fd;
    size_t read_bytes;
    unsigned even_reads, reads_to_skip, pause_reads;
    int64_t offset_bytes, stride_bytes;
};

struct lane {
    struct graph *graph;
    struct window window;
    struct controller controller;
    struct allowance allowance;
    unsigned outstanding; // calls that are issued, and not yet met or passed by
    bool is_draining;     // dormant, but the program is still using up what was issued
    struct run *runs;     // of an event graph: the most recently matched first

    struct listing *arguments;
    bool must_not_open_files;
    struct sampling sampling;
    struct last_read { // of a wrapped function
        struct identity file;
        int64_t end_bytes;
    } last_read;
    struct lull lull;
    struct seeking seeking;
    struct stream streams[MAX_STREAMS];
    struct habit habits[]; // for each site
};

// This thread's. NULL if there is no memory for it.
struct lane *lane_of(struct graph *);

// The program's command line. The lane keeps the reference. NULL if there is no memory.
struct listing *lane_arguments(struct lane *);

// Leaves dormancy if the graph's depth is fixed or the thread's calls are slow. Returns whether it is awake.
bool lane_try_wake(struct lane *);
// Returns to dormancy if the controller says so, or the helpers have been stopped.
void lane_review(struct lane *);

// The program has come to the end of what was issued.
void lane_end_drain(struct lane *);

static inline bool lane_is_awake(const struct lane *lane) { return lane->controller.depth; }

void lane_add_run(struct lane *, struct run *); // or moves it to the front
void lane_end_run(struct lane *, struct run *);
void lane_end_runs(struct lane *);
