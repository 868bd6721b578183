// The rules for wrappers:
//
// - They may run before our constructor, after our destructor, in a signal handler, inside the
//   program's allocator, or in the child of vfork. So they allocate nothing and take no lock.
// - The plain call goes to the next definition of the same name, so that other preloaded libraries
//   and glibc's own fortify checks see what they would see without us.
// - `errno` changes only as the plain call changes it.
#pragma once

#include "graph/observe.h"

void *find_next(const char *name);
// False if another preloaded library wraps this function too: serving would go behind its back.
bool is_libc(void *function, _Atomic int *memo);

// From descriptors.c, for the wrapper of `syscall` too.
void before_replacing(unsigned first_fd, unsigned last_fd);
void before_flock(void);
void before_fcntl(long fd, int command, long argument);
void after_fcntl(int command, int result);

// Defines the wrapper of `name`, under a C name of its own so that libc's headers can neither rename
// it nor declare it differently. In its body, NEXT(name) is the function that it wraps.
#define WRAPPER(type, name, ...)                                                                                       \
    static void *_Atomic next_##name;                                                                                  \
    static _Atomic int next_is_libc_##name __attribute__((unused));                                                    \
    EXPORT type wrap_##name(__VA_ARGS__) __asm__(#name);                                                               \
    type wrap_##name(__VA_ARGS__)

static inline void *next_function(void *_Atomic *memo, const char *name) {
    void *function = atomic_load_explicit(memo, memory_order_relaxed);
    if (!function) atomic_store_explicit(memo, function = find_next(name), memory_order_relaxed);
    return function;
}

#define NEXT(name) ((__typeof__(&wrap_##name))next_function(&next_##name, #name))
#define IS_WRAPPED_AGAIN(name) (!is_libc((void *)NEXT(name), &next_is_libc_##name))

// The body of a wrapper: the plain call's arguments in brackets, and then the fields of its act.
#define OBSERVED(name, arguments, ...)                                                                                 \
    struct observation seen = {.act = {__VA_ARGS__}};                                                                  \
    seen.act.must_be_plain |= IS_WRAPPED_AGAIN(name);                                                                  \
    return observe_begin(&seen) ? observe_served(&seen) : observe_end(&seen, NEXT(name) arguments)

// A wrapper that need not know the signature: on both architectures, up to six integers or pointers
// arrive in registers, and one result leaves in a register.
#define FORWARDER(name, before, after)                                                                                 \
    WRAPPER(long, name, long a, long b, long c, long d, long e, long f) {                                              \
        before;                                                                                                        \
        long result = NEXT(name)(a, b, c, d, e, f);                                                                    \
        after;                                                                                                         \
        return result;                                                                                                 \
    }
