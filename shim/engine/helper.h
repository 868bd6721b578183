// The engine's threads.
//
// A thread of libc's costs its process a malloc arena of 64 MiB once it starts another, and a stack that libc keeps
// after its end. And from then on libc takes a lock in each call of stdio and malloc, and many in each fork. A *bare*
// thread is unknown to libc, and costs a small stack, which is given back. It has no real thread-local storage, so it
// may call only what makes no use of that: system calls, the engine's locks, `now_ns` and string functions.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct helper;

enum helper_kind {
    HELPER_OF_LIBC,
    HELPER_BARE_FIRST, // with a stand-in for that storage, which it lends to the others, and so must outlive them
    HELPER_BARE,
    HELPER_BARE_APART, // with a copy of its creator's descriptor table, which the others share
};

typedef void helper_main(struct helper *self, void *argument);

// It blocks all signals. Only a bare helper may start those that borrow. NULL if the system refuses.
struct helper *helper_start(enum helper_kind kind, size_t thread_local_bytes, helper_main *main, void *argument);

// Waits until it no longer counts as one of the process's threads, and frees it. False if the time ran out first. A
// negative timeout is none.
bool helper_join(struct helper *, int64_t timeout_ns);
