// Closing and replacing descriptors, and locks. To the program, our one descriptor is a free number.
#include "follow/inputs.h"
#include "interpose/interpose.h"
#include "storage/early_reads.h"
#include "window/channel.h"

static void yield(long fd) { channel_yield((unsigned)fd, (unsigned)fd); }

static inline void forget_descriptors(unsigned first_fd, unsigned last_fd) {
    note_descriptor_change(first_fd, last_fd);
    self.opened_fds &= first_fd == last_fd ? ~bit_of_fd((int)first_fd) : 0;
}

inline void before_replacing(unsigned first_fd, unsigned last_fd) {
    channel_yield(first_fd, last_fd);
    forget_descriptors(first_fd, last_fd);
}

static inline void before_closing(int fd) {
    inputs_note_break(fd);
    if (atimes_any_kept() && settings.on) atimes_note_close(fd);
}

// The number may be one that stdio writes to.
void after_replacing(int fd) {
    if (fd >= 0 && settings.on) writers_note_open(fd);
    learn_after_replacing(fd);
}

WRAPPER(int, close, int fd) {
    before_replacing(fd, fd);
    before_closing(fd);
    OBSERVED(close, (fd), FOREACTOR_CLOSE, fd);
}

static int observed_close(int (*plain)(void *), void *stream, int fd) {
    struct observation seen = {.call = {FOREACTOR_CLOSE, fd}};
    observe_begin(&seen);
    return (int)observe_end(&seen, plain(stream));
}

static inline int close_stream(int (*plain)(void *), void *stream, int fd) {
    if (fd < 0) return plain(stream);
    forget_descriptors(fd, fd);
    before_closing(fd);
    return observe_skips() ? plain(stream) : observed_close(plain, stream, fd);
}

WRAPPER(int, fclose, void *stream) {
    int fd = descriptor_of(stream);
    if (!writers_are_unseen_at(fd)) return close_stream(NEXT(fclose), stream, fd);
    int result = close_stream(NEXT(fclose), stream, fd);
    writers_note_close(fd);
    return result;
}

WRAPPER(int, closedir, void *stream) {
    before_closedir(stream);
    return close_stream(NEXT(closedir), stream, stream ? dirfd(stream) : -1);
}

FORWARDER(dup, yield(a), channel_make_room((int)result))

static inline void before_copying(int fd, int target_fd) {
    yield(fd);
    if (self.usage.file && !self.is_inside) usage_note_close(&self.usage, target_fd);
    before_replacing(target_fd, target_fd);
    inputs_note_break(target_fd);
}

#define REPLACES(name)                                                                                                 \
    WRAPPER(int, name, int fd, int target_fd, int flags) {                                                             \
        before_copying(fd, target_fd);                                                                                 \
        int result = NEXT(name)(fd, target_fd, flags);                                                                 \
        usage_note_copy(&self.usage, fd, result);                                                                      \
        after_replacing(result);                                                                                       \
        return result;                                                                                                 \
    }

REPLACES(dup2)
REPLACES(dup3)
FORWARDER(close_range, before_replacing(a, b), )
FORWARDER(closefrom, before_replacing((int)a < 0 ? 0 : a, ~0U), )

// Such a lock belongs to the open file. If that was served, a helper's copy would keep it past the program's close.
void before_flock(void) { release_served_files(); }

inline void before_fcntl(long fd, int command, long argument) {
    yield(fd);
    if (command == F_DUPFD || command == F_DUPFD_CLOEXEC) channel_make_room((int)argument);
    if (command == F_OFD_SETLK || command == F_OFD_SETLKW) before_flock();
    // The kernel refuses a lease on a file that helpers have open. None start while it is held: see window/hazards.c.
    if (command == F_SETLEASE && (int)argument != F_UNLCK) observe_new_identity();
}

void after_fcntl(int command, int result) {
    if (command == F_SETLEASE && helpers_any_started()) observe_new_identity(); // another thread has started them
    if (command == F_SETFL) note_descriptor_change(0, ~0U);
    if (command == F_DUPFD || command == F_DUPFD_CLOEXEC) channel_make_room(result);
    if (command == F_SETLK || command == F_SETLKW || command == F_GETLK || command == F_OFD_SETLK ||
        command == F_OFD_SETLKW || command == F_OFD_GETLK)
        note_synchronisation();
}

// Shells and interpreters make these for every file.
static inline bool leaves_no_mark(int command) {
    return command == F_GETFD || command == F_SETFD || command == F_GETFL;
}

#define CONTROLS(name)                                                                                                 \
    WRAPPER(int, name, int fd, int command, long argument) {                                                           \
        before_fcntl(fd, command, argument);                                                                           \
        if (leaves_no_mark(command)) return NEXT(name)(fd, command, argument);                                         \
        int result = NEXT(name)(fd, command, argument);                                                                \
        after_fcntl(command, result);                                                                                  \
        return result;                                                                                                 \
    }
CONTROLS(fcntl)
CONTROLS(fcntl64)
FORWARDER(flock, before_flock(), note_synchronisation())
