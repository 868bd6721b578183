// The rules for wrappers:
//
// - They may run before our constructor, after our destructor, in a signal handler, inside the
//   program's allocator, or in the child of vfork. So they allocate nothing and take no lock.
// - The plain call goes to the next definition of the same name, so that other preloaded libraries
//   and glibc's own fortify checks see what they would see without us.
// - `errno` changes only as the plain call changes it.
#pragma once

#include <stdarg.h>
#include <stdio.h>

#include "follow/events.h"
#include "follow/learning.h"
#include "follow/observe.h"
#include "graph/release.h"
#include "window/channel.h"

// The function that a wrapper wraps.
struct next {
    void *_Atomic function;
    atomic_bool is_libc; // and not another preloaded library's wrapper, behind whose back we must not serve
};

void find_next(struct next *, const char *name);

// From io.c, for calls that no graph predicts. `start_ns` is from `observe_wait_begin`.
void after_read(int64_t start_ns, int fd);
void after_write(int fd);

// After any open. For a directory there is no more to do.
static inline void note_own_descriptor(int fd) {
    self.opened_fds |= fd < 64 ? bit_of_fd(fd) : 0;
    channel_make_room(fd);
}

// From open.c.
void after_open(int fd, int directory, const char *path, int flags);
static inline void before_open(int directory, const char *path, int flags) {
    if (flags & (O_CREAT | O_TRUNC)) observe_change(directory, path);
    if (RARELY(self.opens_after_fork)) observe_open_after_fork(path);
}
// After an open that has failed. True if guesses may have been the cause, and have been closed.
bool frees_room_at_server(void);

// Makes a plain call that opens something. The table that is full may be a server's, which the program shares with our
// guesses, so those are closed and it is made again.
#define WITH_ROOM(call, failure)                                                                                       \
    __extension__({                                                                                                    \
        int errno_before = errno;                                                                                      \
        __auto_type made = (call);                                                                                     \
        RARELY(made == (failure)) && frees_room_at_server() ? (errno = errno_before, (call)) : made;                   \
    })

// From process.c and memory.c, for the wrapper of `syscall` too.
void before_limit(int resource);
void after_mmap(long address, long size_bytes, long flags, int fd, long offset_bytes);

// As fileno, which would set errno. A stream in memory leaves the field unset.
static inline int descriptor_of(const FILE *stream) {
    enum { HAS_FILE = 0x2000 }; // glibc's _IO_IS_FILEBUF
    return stream && stream->_flags & HAS_FILE ? stream->_fileno : -1;
}

// From directory.c, for the wrappers of `glob`, `closedir` and `syscall`.
bool lists_with_libc(void); // and through no other preloaded library
void before_closedir(const DIR *);
void after_getdents(int fd, char *records, long size_bytes);

// From descriptors.c, for the wrapper of `syscall` too.
void before_replacing(unsigned first_fd, unsigned last_fd);
void after_replacing(int fd);
void before_flock(void);
void before_fcntl(long fd, int command, long argument);
void after_fcntl(int command, int result);

// Defines `name`, under a C name of its own so that libc's headers can neither rename it nor declare it differently.
#define STAND_IN(type, name, ...)                                                                                      \
    EXPORT type wrap_##name(__VA_ARGS__) __asm__(#name);                                                               \
    type wrap_##name(__VA_ARGS__)

// The same, for a body in which NEXT(name) is the function that it wraps.
#define WRAPPER(type, name, ...)                                                                                       \
    static struct next next_##name;                                                                                    \
    STAND_IN(type, name, __VA_ARGS__)

static inline struct next *next_of(struct next *next, const char *name) {
    if (RARELY(!next->function)) find_next(next, name);
    return next;
}

#define NEXT(name) ((__typeof__(&wrap_##name))next_of(&next_##name, #name)->function)
#define IS_WRAPPED_AGAIN(name) (!next_of(&next_##name, #name)->is_libc)

// The body of a wrapper: the plain call's arguments in brackets, and then the fields of its call. A skipped call leaves
// no frame.
#define OBSERVED(name, arguments, ...)                                                                                 \
    if (observe_skips()) return NEXT(name) arguments;                                                                  \
    return ALWAYS_OBSERVED(name, arguments, __VA_ARGS__)

#define ALWAYS_OBSERVED(name, arguments, ...)                                                                          \
    __extension__({                                                                                                    \
        struct observation seen = {.call = {__VA_ARGS__}};                                                             \
        seen.call.must_be_plain |= IS_WRAPPED_AGAIN(name);                                                             \
        observe_begin(&seen) ? observe_served(&seen) : observe_end(&seen, NEXT(name) arguments);                       \
    })

// A wrapper that need not know the signature: on both architectures, up to six integers or pointers
// arrive in registers, and one result leaves in a register.
#define FORWARDER(name, before, after)                                                                                 \
    WRAPPER(long, name, long a, long b, long c, long d, long e, long f) {                                              \
        before;                                                                                                        \
        long result = NEXT(name)(a, b, c, d, e, f);                                                                    \
        after;                                                                                                         \
        return result;                                                                                                 \
    }

// The body of a function that takes `format, ...`. It ends in the form that takes a list, after these arguments.
#define PASS_REST(function, ...)                                                                                       \
    va_list rest;                                                                                                      \
    va_start(rest, format);                                                                                            \
    int count = function(__VA_ARGS__, format, rest);                                                                   \
    va_end(rest);                                                                                                      \
    return count
