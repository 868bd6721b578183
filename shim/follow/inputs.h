// Copies of what a thread has lately read, where that may be a list of names.
//
// A list is read before its names prove slow, so it is copied on suspicion. That is kept cheap: most text does not pass
// for a list, and the rest has a budget.
#pragma once

#include "base/call.h"
#include "graph/thread.h"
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

// Those that are proven come first, the latest of them at 0.
struct input *input_at(unsigned index);
static inline struct text input_text(const struct input *input) {
    return (struct text){input->bytes->bytes, input->bytes->bytes + input->bytes->size_bytes};
}
// Returns where the input is now.
struct input *input_prove(struct input *);

// ---- Anywhere ----

extern THREAD_LOCAL struct input_fds {
    uint64_t ignored; // their reads may go unseen while the thread is quick
    uint64_t copied;  // spares most opens and closes a search
} input_fds;

static inline bool inputs_ignore(int fd) { return USUALLY(input_fds.ignored & bit_of_fd(fd)); }

void inputs_note_bytes(int fd, struct text);
void inputs_end_copy(int fd);
// What is read from this descriptor next does not go on from what was read last.
static inline void inputs_note_break(int fd) {
    if (RARELY(input_fds.copied & bit_of_fd(fd))) inputs_end_copy(fd);
    input_fds.ignored &= ~bit_of_fd(fd);
}
// Paths that libc has found for the program.
void inputs_note_paths(char *const *paths, size_t count);
// For the follower's hooks.
void inputs_watch(const struct call *);
void inputs_end(void);
void inputs_forget(void);
