// The engine's threads.
//
// A thread of libc's costs its process a copy of all thread-local variables, a malloc arena of 64 MiB once it starts
// another, and a stack that libc keeps after its end. So only an engine's first helper need be one. The others can be
// *bare*: they cost a small stack, which is given back. A bare thread borrows the first one's thread-local storage, so
// it may call only what writes nothing there: system calls, the engine's locks, `now_ns` and string functions.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct engine_options;
struct helper;

enum helper_kind {
    HELPER_OF_LIBC,
    HELPER_BARE,
    HELPER_BARE_APART, // with a copy of its creator's descriptor table, which the others share
};

typedef void helper_main(struct helper *self, void *argument);

// It blocks all signals. Only a helper may start a bare one, and must outlive it. NULL if the system refuses.
struct helper *helper_start(enum helper_kind kind, const struct engine_options *, helper_main *main, void *argument);

// For one whose `main` has returned, or is about to: waits within reason until it no longer counts as one of the
// process's threads. It frees nothing, so it is safe in a signal handler.
void helper_await_exit(struct helper *);
// The same for any, without limit, and frees it.
void helper_join(struct helper *);
