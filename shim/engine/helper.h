// The engine's threads.
//
// A thread of libc's costs its process a copy of all thread-local variables, a malloc arena of 64 MiB once it starts
// another, and a stack that libc keeps after its end. A *bare* thread costs a small stack, which is given back. It
// shares the thread-local storage of its creator, which must outlive it, so it may call only what makes no use of that:
// system calls, mutexes, the clock and string functions.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct helper;

enum helper_kind {
    HELPER_OF_LIBC,
    HELPER_BARE,
    HELPER_BARE_APART, // with a copy of its creator's descriptor table, which the others share
};

typedef void helper_main(struct helper *self, void *argument);

// It blocks all signals. Only a helper may start a bare one. NULL if the system refuses.
struct helper *helper_start(enum helper_kind kind, size_t thread_local_bytes, helper_main *main, void *argument);

// Waits until it no longer counts as one of the process's threads, and frees it. False if the time ran out first. A
// negative timeout is none, and is the only kind that a bare helper takes.
bool helper_join(struct helper *, int64_t timeout_ns);
