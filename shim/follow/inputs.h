// Copies of what a thread has lately read, where that may be a list of names.
//
// A list is read before its names prove slow, so it is copied on suspicion. That is kept cheap: most text does not pass
// for a list, and the rest has a budget.
#pragma once

#include "base/call.h"
#include "graph/thread.h"
#include "storage/descriptors.h"
#include "storage/paths.h"

enum { MAX_INPUTS = 4 };

struct input {
    struct block *bytes; // NULL in a free place
    int fd;              // or -1, once no more will come
    unsigned records;    // among its first bytes
    bool is_paused;      // it was over the budget, and goes on once calls are slow
    bool is_proven;      // the program has turned to one of its names
    size_t place;        // just after the last of those
};

// A thread's. It has none until it has read something that passes for a list.
struct inputs {
    struct input list[MAX_INPUTS]; // those that are proven come first, the latest of them at 0
    int64_t copied_bytes;

    // For lists.c.
    struct backoff searches;
    size_t field_start, prefix_length; // of the name that was found last: in the first input, and in its path
};

static inline struct text input_text(const struct input *input) {
    return (struct text){input->bytes->bytes, input->bytes->bytes + input->bytes->size_bytes};
}
// Returns where the input is now.
struct input *input_prove(struct input *);

// These enter the thread themselves.

// Bytes that the program has just read from `fd`.
void inputs_note_bytes(int fd, struct text);
// Paths that libc has found for the program.
void inputs_note_paths(char *const *paths, size_t count);

// For the follower's hooks.
void inputs_watch(const struct call *);
void inputs_end(void);
