// One run of a graph, from the event or function entry that starts it.
//
// Its timeline holds, in the program's order, the calls that it has predicted and the strands that are still to predict
// more. A refill goes along it from the front, letting strands run and issuing calls, as far as the depth reaches. A
// strand that needs a result stays where it is, and the refill goes on past it. The program's own calls consume the
// timeline from the front.
#pragma once

#include "graph/prefetcher.h"
#include "graph/timeline.h"

enum { PROGRAM_FILES = 16, MEMORY_LINE_BYTES = 256 };

// What a follower says of its runs. One that has state of its own declares a struct that begins with `struct run`.
struct run_class {
    size_t size_bytes;
    bool starts_trusted; // or else each site's calls are issued only once the program has made one
    // Optional. Sees each new prediction, which goes into the timeline only if this gives true.
    bool (*admits)(struct run *, struct prediction *);
    // Optional. Releases what the follower's part holds.
    void (*finish)(struct run *);
};

struct refill_state {
    unsigned calls;              // that the program has made since the last refill
    unsigned calls_at_last_pass; // what that was at the last pass over the nearest opens alone
    bool has_stale_opens;        // which are made again as they come near
    unsigned fuel;               // steps that strands may still take in this refill
    unsigned idle_steps;         // taken since a call was last predicted
};

struct effects {
    bool are_stopped;            // the timeline is no longer certain, so no more are issued
    struct write_series *series; // see ordering.c
    unsigned own_changes[CHANGE_COUNTERS];
};

// The piece of the program's memory that was read last, good for one refill.
struct memory_line {
    bool sees_helper_memory;
    uintptr_t address;
    char bytes[MEMORY_LINE_BYTES];
};

struct run {
    const struct run_class *class;
    struct prefetcher *prefetcher;
    struct allowance *allowance; // its prefetcher's, unless the follower keeps several
    struct run *next;
    struct node timeline;
    unsigned connection;     // of its window, once it has issued anything
    struct file *last_named; // which the next call on the same name shares
    struct file *program_files[PROGRAM_FILES];
    unsigned next_program_file;

    unsigned outstanding; // issued, and not yet consumed or passed by
    unsigned hits, advice_calls;
    bool has_waited; // for the call that the program is making
    bool is_joining; // it has yet to come to where the program is, so no strand may overtake another
    unsigned guess;  // see the SDK

    // For each site, whether the program has lately been making its calls. Only those above 0 are issued.
    int8_t *confidence;
    uint64_t vouched_sites; // by the graph, each once; modulo 64

    struct refill_state refill;
    struct effects effects;
    struct memory_line line;
};

// The graph's function gets these arguments. The follower's part starts as zeros. NULL if there is no memory.
struct run *run_start(const struct run_class *, struct prefetcher *, unsigned count, const foreactor_value *arguments);
// Discards the timeline, and calls the graph's function again.
void run_restart(struct run *, unsigned count, const foreactor_value *arguments);
void run_end(struct run *);

bool run_may_issue(struct run *);

static inline bool run_is_over(const struct run *run) { return run->timeline.next == &run->timeline; }
static inline bool run_has_effects(const struct run *run) { return run->prefetcher->graph->plugin->has_side_effects; }

// At most, a network file system looks the name up, opens it, reads it and closes it.
enum { REQUESTS_PER_OPEN = 4 };
static inline unsigned requests_of(const struct prediction *prediction) {
    return prediction->kind == FOREACTOR_OPEN ? REQUESTS_PER_OPEN : 1;
}

static inline void run_count_outstanding(struct run *run, int change) {
    run->outstanding += change;
    run->prefetcher->outstanding += change;
}

// The file behind one of the program's descriptors. The run keeps the reference.
struct file *run_program_file(struct run *, int fd);
void run_forget_program_file(struct run *, const struct file *);
// These count the changes to a read's file that this run predicted, and those that it did not.
unsigned run_own_writes(const struct run *, const struct prediction *);
unsigned run_version_of(const struct run *, const struct prediction *);

// Takes a call or a strand out of the timeline, as one that will not happen.
void run_discard(struct run *, struct node *);
