// Something that threads sleep for. Unlike libc's condition variables and semaphores it is no cancellation point, so it
// needs no thread-local storage. All zeros is a new one.
#pragma once

#include <limits.h>
#include <linux/futex.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <sys/param.h>

#include "engine/lock.h"

struct event {
    atomic_uint count;
};

enum { NO_TIMEOUT = -1, EVERY_SLEEPER = INT_MAX };

static inline void event_post(struct event *event, int sleepers) {
    event->count++;
    sys(futex, &event->count, FUTEX_WAKE_PRIVATE, sleepers);
}

// Sleeps unless it has been posted since its count was `seen`, and may wake for no reason. False after a timeout.
static inline bool event_wait(struct event *event, unsigned seen, int64_t timeout_ns) {
    struct timespec timeout = timespec_of(timeout_ns);
    return sys(futex, &event->count, FUTEX_WAIT_PRIVATE, seen, timeout_ns < 0 ? NULL : &timeout) != -ETIMEDOUT;
}

// The same, as for a condition variable.
static inline bool event_wait_unlocked(struct event *event, struct lock *lock, int64_t timeout_ns) {
    unsigned seen = event->count;
    lock_drop(lock);
    bool in_time = event_wait(event, seen, timeout_ns);
    lock_take(lock);
    return in_time;
}

// For an event that is posted once. False if the time ran out first.
static inline bool event_await_first(struct event *event, int64_t timeout_ns) {
    int64_t deadline_ns = now_ns() + timeout_ns;
    while (!event->count && event_wait(event, 0, timeout_ns < 0 ? NO_TIMEOUT : MAX(deadline_ns - now_ns(), 0)))
        continue;
    return event->count;
}
