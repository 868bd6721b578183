// What the process knows that may be a list of names: copies of the text that it has lately read, and the names that it
// has listed and looked up. All threads share them, since one often reads a list that another goes through.
//
// A list is read before its names prove slow, so any text is copied, within a budget. Names are kept only by a thread
// that is waiting for storage anyway.
#pragma once

#include "base/call.h"
#include "graph/thread.h"
#include "storage/descriptors.h"
#include "storage/paths.h"

enum { INPUT_LISTED, INPUT_LOOKED_UP, FIRST_COPY, MAX_INPUTS = FIRST_COPY + 6 };

struct input {
    struct block *bytes; // NULL in a free place
    unsigned serial, last_use;
    int fd;         // or -1, once no more will come
    bool is_paused; // it was over the budget, and goes on once calls are slow
    size_t place;   // the program is past all before this
    // Of names, where the latest directory's or the latest look-up starts. The program may still be in its first pass
    // over those, which is for other sources to follow.
    size_t newest;
};

// Each thread's own.
struct reader {
    int64_t copied_until_ns; // what it has copied would have been earned by then
    int bytewise_fd;         // see inputs_look_ahead
    int directory_fd;
    struct block *directory; // the path of that

    // For lists.c.
    struct block *last_path; // in any list
    struct listing *paths;   // from there on, for a run that is about to start
    unsigned serial;         // of their input
    enum path_order order;
    struct backoff searches;
};

// These need the thread to have entered. The first gives NULL if there is no memory.
struct reader *inputs_reader(void);
// All of them, for the caller alone until it unlocks; or NULL.
struct input *inputs_lock(void);
void inputs_unlock(void);
// The program has used a name in it. The last input that it has followed is never given up.
void input_note_use(struct input *, bool is_followed);
// A shell reads its list a byte at a time, and so never far ahead. Takes in more of that file. False if there is none.
bool inputs_look_ahead(void);

// These enter the thread themselves.

// Bytes that the program has just read from `fd`.
void inputs_note_bytes(int fd, struct text);
// Paths that libc has found for the program.
void inputs_note_paths(char *const *paths, size_t count);
// An entry of the directory that `path` leads to from `fd`.
void inputs_note_entry(int fd, const char *path, const char *name);

// For the follower's hooks, and in the child of a fork.
void inputs_watch(const struct call *);
void inputs_end(void);
void inputs_forget(void);
