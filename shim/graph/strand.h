// A thread of control in a graph: a stack of its compiled functions, at one place in a timeline.
#pragma once

#include "graph/run.h"

// How a step of a graph came out.
enum outcome {
    DONE,
    PARKED, // it needs a result, and is to be taken again
    FAULT,  // it cannot be taken: the strand ends
};

struct foreactor_strand {
    struct node node;
    struct run *run;
    struct frame *frame;
    unsigned frames;

    // For one turn.
    bool is_first; // no strand before it can still predict anything
    bool is_stopping, has_faulted;
    bool only_waits_its_turn;
    const char *file; // where it has stopped, if the plugin says
    unsigned line;
    unsigned room; // for calls
    struct job *blocker;
};

static inline struct foreactor_strand *strand_of(struct node *node) { return (struct foreactor_strand *)node; }

void strand_start(struct run *, struct node *before, const struct foreactor_function *, unsigned count,
                  const foreactor_value *arguments);
void strand_end(struct foreactor_strand *);

// Runs it until it parks, forks, ends, or has predicted `room` calls. Returns whether the timeline changed.
bool strand_take_turn(struct foreactor_strand *, bool is_first, unsigned room);

// Turns a step's outcome into what compiled code expects: whether to go on.
bool strand_settle(struct foreactor_strand *, enum outcome);

// Gives FAULT, and keeps the reason for the plugin's author. With none, the heap has run out.
enum outcome fault(const char *why);

static inline enum outcome give_number(foreactor_value *result, double number) {
    foreactor_assign(result, (foreactor_value){NULL, number});
    return DONE;
}

// Passes on the caller's reference. An object that could not be made is a fault.
static inline enum outcome give_object(foreactor_value *result, void *object) {
    if (!object) return FAULT;
    foreactor_assign(result, (foreactor_value){object, 0});
    release(object);
    return DONE;
}

// False for a number that is no size, offset or address.
static inline bool is_extent(double number) { return number >= 0 && number < 0x1p62; }

// ---- barrier.c ----

// Whether there is room at servers for a file that the strand needs and that no refill has issued.
bool strand_may_open(const struct foreactor_strand *);
// DONE once the call's result is known.
enum outcome strand_need(struct foreactor_strand *, struct prediction *);

// ---- predict.c ----

// The file that a value stands for, or NULL.
struct file *file_of_value(struct run *, foreactor_value);

// ---- text.c ----

const char *text_of(foreactor_value);
enum outcome evaluate_text(enum foreactor_primitive, foreactor_value *result, const foreactor_value *arguments);

// ---- memory.c ----

// Copies from the program's memory, the graph's own, or what a read gave.
enum outcome memory_read(struct foreactor_strand *, void *target, foreactor_value source, size_t size_bytes);
// A number from the low bytes of a word.
double number_in(uint64_t word, unsigned format);
enum outcome evaluate_memory(struct foreactor_strand *, enum foreactor_primitive, foreactor_value *result,
                             const foreactor_value *arguments);
