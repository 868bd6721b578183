// The gate's way into write-behind. behind.c says what each class of call needs, and asking.c gets it from the writer.
#pragma once

#include "behind/client.h"
#include "behind/spooled.h"
#include "interpose/gate.h"

// Takes the place of pass_gate while `has_writer`.
void pass_writer(struct invocation *);

// ---- asking.c ----

// A call, as the writer is to hear of it.
struct question {
    enum request_kind kind;
    int fd;
    const char *path; // NULL for `fd` itself
    bool follows;
    int64_t numbers[4];
    const char *text; // the request's `other`
    int source_fd;    // the old name, for a link or a rename
    const char *source_path;
    bool source_follows;
    bool is_never_deferred;
};

// Asks, waits as long as the writer says, and completes the call: by the writer's answer, or by the gate.
void ask_and_pass(struct invocation *, const struct question *);
// For a request that is about no place, and whose answer is only that the wait is over. Gives -EIO if the writer
// refuses, because a change has failed.
long ask_to_wait(enum request_kind, const char *path, const char *other, int fd);
// Completes the call without making it. The result is as the kernel would give it.
void answer(struct invocation *, int64_t result);

// While it is not 0, this thread is inside a function of libc that calls back, and that will go on to look at files.
extern THREAD_LOCAL unsigned unseen_depth;
void asking_forget(void); // in the child of a fork
