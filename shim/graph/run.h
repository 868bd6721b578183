// One run of a graph, from the event or function entry that starts it.
//
// Its timeline holds, in the program's order, the calls that it has predicted and the strands that
// are still to predict more. The pump goes along it from the front, letting strands run and issuing
// calls, as far as the depth reaches. A strand that needs a result stays where it is, and the pump
// goes on past it. The program's own calls eat the timeline from the front.
#pragma once

#include "graph/lane.h"
#include "graph/trail.h"
#include "window/call.h"

enum { PROGRAM_FILES = 16, MEMORY_LINE_BYTES = 256 };

struct run {
    struct lane *lane;
    struct run *next;
    struct node timeline;
    const struct engine *engine; // whose descriptors its files have
    struct file *root;           // the directory or the file of an event
    struct file *last_named;     // which the next call on the same name shares
    struct file *program_files[PROGRAM_FILES];
    unsigned next_program_file;

    unsigned outstanding; // issued, and not yet met or passed by
    unsigned calls_since_pump;
    unsigned calls_at_last_pass; // what that was at the last pass over the nearest opens alone
    bool has_waited;
    bool has_spoiled_opens; // which the pump makes again as they come near
    unsigned fuel;          // steps that strands may still take in this pump
    unsigned idle_steps;    // taken since a call was last predicted

    // A run that joins a program halfway predicts nothing before the call that the program has just made.
    bool is_seeking;
    uint32_t sought_hash;
    struct trail trail;            // the directories on the way to it
    unsigned trail_steps;          // of those, how many it has entered
    struct file *sought_directory; // the last of them, or the root
    unsigned guess;                // the lane's, when the run started
    unsigned misses;               // in a row
    size_t read_bytes;             // of each of the program's reads of a stream
    struct call *current_read;     // the larger one that they are slices of

    // Of a wrapped function.
    const void *frame;
    int64_t entry_ns;
    bool began_dormant;
    unsigned matched_calls, verified_ranges;
    unsigned dormant_calls; // in a row
    unsigned advice_calls;
    bool effects_stopped;
    bool effect_failed; // so the program has reason to leave early
    bool has_differed;
    struct streak *streak; // see ordering.c
    unsigned own_changes[CHANGE_COUNTERS];

    // The piece of the program's memory that was read last, good for one pump.
    bool sees_helper_memory;
    uintptr_t line_address;
    char line[MEMORY_LINE_BYTES];

    // For each site, whether the program has lately been making its calls. Only those above 0 are issued.
    int8_t confidence[];
};

// The graph's function gets these arguments. NULL if there is no memory.
struct run *run_start(struct lane *, unsigned count, const foreactor_value *arguments);
// Runs the graph again, on the next part of a root directory that is too large for one listing.
void run_start_next_part(struct run *);
void run_end(struct run *);

static inline bool run_is_over(const struct run *run) { return run->timeline.next == &run->timeline; }
static inline bool run_has_effects(const struct run *run) { return run->lane->graph->plugin->has_side_effects; }

// At most, a network file system looks the name up, opens it, reads it and closes it.
enum { REQUESTS_PER_OPEN = 4 };
static inline unsigned requests_of(const struct call *call) {
    return call->kind == FOREACTOR_OPEN ? REQUESTS_PER_OPEN : 1;
}

static inline void run_count_outstanding(struct run *run, int change) {
    run->outstanding += change;
    run->lane->outstanding += change;
}

// The file behind one of the program's descriptors. The run keeps the reference.
struct file *run_program_file(struct run *, int fd);
void run_forget_program_file(struct run *, const struct file *);
// Counts changes to the call's file that this run did not predict.
unsigned run_version_of(const struct run *, const struct call *);

void timeline_insert_before(struct node *place, struct node *);
void timeline_remove(struct node *);
// Takes a call or a strand out of the timeline, as one that will not happen.
void run_discard(struct run *, struct node *);

// ---- pump.c ----

bool run_may_issue(struct run *);
void run_pump(struct run *);
void run_pump_if_due(struct run *);
void run_issue(struct run *, struct call *, int priority);
// Waits, within reason, until the program's next call has been predicted.
void run_catch_up(struct run *);
// Waits for a call's early result, and keeps pumping meanwhile.
void run_await(struct run *, struct call *);

// ---- ordering.c ----

// For a graph with side effects: whether the call may go ahead of all that are before it.
bool ordering_allows(struct run *, struct call *);
// After a write has been predicted, before calls that may already be issued.
void ordering_note_write(struct run *, const struct call *);

// ---- effects.c ----

// Waits for those in flight. Returns the first in the timeline that took effect, if any did.
const struct call *effects_await(struct run *);
// At the end of a run. If one has taken effect that the program never made, says so and turns the graph off.
void effects_abandon(struct run *);

// ---- match.c ----

// The first call that the program will make, if it has been predicted.
struct call *run_first_call(struct run *);
// Compares every argument. A read's or write's offset must have been filled in.
bool call_is_exactly(struct call *, const struct act *);
// Fills in the offset of a read or write that has none. False if the file has no position.
bool act_locate(struct act *);

// The program is making `call`. Drops all before it, waits for it, and serves it if it can.
bool run_meet(struct run *, struct call *, struct act *);
// Then takes it out of the timeline.
void run_pass(struct run *, struct call *, bool served);
