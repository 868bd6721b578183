// Small things that every part of the shim uses.
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <string.h>
#include <sys/param.h>

#include "base/sys.h"

#define EXPORT __attribute__((visibility("default")))
// Other models may allocate at first use.
#define THREAD_LOCAL __thread __attribute__((tls_model("initial-exec")))
// musl's loader ends a program if a preloaded library needs anything that musl lacks. So all that only glibc has is
// weak, and the library stays off without it.
#define ONLY_IN_GLIBC __attribute__((weak))

// After a system call the processor may have forgotten its branches, and then only those not taken are cheap.
#define USUALLY(condition) __builtin_expect(!!(condition), 1)
#define RARELY(condition) __builtin_expect(!!(condition), 0)

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))
#define CONTAINER_OF(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

enum { PAGE_BYTES = 4096 }; // the smallest on either architecture

static inline uint32_t hash_name(const char *name) {
    uint32_t hash = 2166136261u; // FNV-1a
    for (; *name && *name != '/'; name++) hash = (hash ^ (unsigned char)*name) * 16777619u;
    return hash ^ hash >> 15;
}

static inline uint32_t hash_path(const char *path) {
    uint32_t hash = 1;
    for (; *path; path++) hash = hash * 16777619u + (unsigned char)*path;
    return hash;
}

// The last name in a path. Slashes may follow it.
static inline const char *last_name(const char *path) {
    const char *end = path + strlen(path);
    while (end > path && end[-1] == '/') end--;
    while (end > path && end[-1] != '/') end--;
    return end;
}

// As stpcpy, for a number. Helpers must not call snprintf, and it is slow at its first use.
static inline char *put_number(char *text, unsigned number) {
    unsigned unit = 1;
    while (number / unit >= 10) unit *= 10;
    for (; unit; unit /= 10) *text++ = (char)('0' + number / unit % 10);
    *text = '\0';
    return text;
}

// The same, for the link to one of this thread's descriptors.
enum { DESCRIPTOR_PATH_BYTES = 32 };
static inline char *put_descriptor_path(char *text, int fd) {
    return put_number(stpcpy(text, "/proc/thread-self/fd/"), (unsigned)fd);
}

// A lock for a few instructions. Its holder may never come back, after a longjmp out of a signal
// handler, so taking it can fail. All zeros is unlocked.
typedef atomic_bool brief_lock;

static inline bool brief_lock_take(brief_lock *lock) {
    for (int attempt = 0; attempt < 10000; attempt++) {
        if (!atomic_exchange_explicit(lock, true, memory_order_acquire)) return true;
        if (attempt >= 100) sys(sched_yield, 0);
    }
    return false;
}

static inline void brief_lock_drop(brief_lock *lock) { atomic_store_explicit(lock, false, memory_order_release); }
