// A mutex. libc's would not do: it notes its owner by thread-local storage, which bare threads share.
// All zeros is unlocked.
#pragma once

#include <linux/futex.h>
#include <stdatomic.h>
#include <stdbool.h>

#include "base/sys.h"

struct lock {
    atomic_int state;
};

enum { LOCK_FREE, LOCK_TAKEN, LOCK_AWAITED };

// False if the deadline, on the monotonic clock, came first. It may be NULL.
static inline bool lock_take_by(struct lock *lock, const struct timespec *deadline) {
    int expected = LOCK_FREE;
    if (atomic_compare_exchange_strong(&lock->state, &expected, LOCK_TAKEN)) return true;
    // Others may be asleep too, so whoever has waited takes it as awaited.
    while (atomic_exchange(&lock->state, LOCK_AWAITED) != LOCK_FREE)
        if (sys(futex, &lock->state, FUTEX_WAIT_BITSET_PRIVATE, LOCK_AWAITED, deadline, NULL, FUTEX_BITSET_MATCH_ANY) ==
            -ETIMEDOUT)
            return false;
    return true;
}

static inline void lock_take(struct lock *lock) { lock_take_by(lock, NULL); }

static inline void lock_drop(struct lock *lock) {
    if (atomic_exchange(&lock->state, LOCK_FREE) == LOCK_AWAITED) sys(futex, &lock->state, FUTEX_WAKE_PRIVATE, 1);
}
