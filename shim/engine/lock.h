// A mutex. libc's would not do: it notes its owner by thread-local storage, which bare threads share.
// All zeros is unlocked.
#pragma once

#include <linux/futex.h>
#include <stdatomic.h>

#include "base/sys.h"

struct lock {
    atomic_int state;
};

enum { LOCK_FREE, LOCK_TAKEN, LOCK_AWAITED };

static inline void lock_take(struct lock *lock) {
    int expected = LOCK_FREE;
    if (atomic_compare_exchange_strong(&lock->state, &expected, LOCK_TAKEN)) return;
    // Others may be asleep too, so whoever has waited takes it as awaited.
    while (atomic_exchange(&lock->state, LOCK_AWAITED) != LOCK_FREE)
        sys(futex, &lock->state, FUTEX_WAIT_PRIVATE, LOCK_AWAITED, NULL);
}

static inline void lock_drop(struct lock *lock) {
    if (atomic_exchange(&lock->state, LOCK_FREE) == LOCK_AWAITED) sys(futex, &lock->state, FUTEX_WAKE_PRIVATE, 1);
}
