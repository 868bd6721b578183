// Closing and copying descriptors, and locks. To the program, a channel's descriptor is a free number.
#include "storage/descriptors.h"

#include "helpers/hazards.h"
#include "interpose/classes.h"
#include "storage/early_reads.h"
#include "storage/writers.h"
#include "window/entries.h"

static void yield(int fd) { channel_yield((unsigned)fd, (unsigned)fd); }

// ---- Closing ----

static void before_close(struct invocation *invocation) {
    int fd = call_of(invocation)->fd;
    yield(fd);
    if (atimes_any_kept()) atimes_note_close(fd);
    if (claims_any_made()) claims_note_close(fd);
    if (descriptor_has(fd, MAY_HAVE_ALIASES)) synchronise(invocation);
}

static void observe_close(struct invocation *invocation) {
    invocation->stream &&call_of(invocation)->fd < 0 ? make_plain_call(invocation) : predict(invocation);
}

// The number is forgotten first, since another thread may get it next. A served file may be from a connection that has
// dropped, and an error in closing what was only read tells of nothing else.
static void make_close(struct invocation *invocation) {
    int fd = call_of(invocation)->fd;
    bool hides_errors = descriptor_has(fd, IS_SERVED) && settings.on && !(sys(fcntl, fd, F_GETFL) & O_ACCMODE);
    descriptor_forget(fd);
    call_next(invocation);
    if (!hides_errors || has_succeeded(invocation)) return;
    errno = invocation->errno_before;
    take_value(invocation, 0);
}

// What the stream had yet to write reaches its file only now.
static void make_fclose(struct invocation *invocation) {
    int fd = call_of(invocation)->fd;
    bool was_written = descriptor_has(fd, IS_WRITTEN_BY_LIBC);
    descriptor_clear(fd, IS_WRITTEN_BY_LIBC);
    make_close(invocation);
    if (was_written) note_output_anywhere();
}

static void make_closedir(struct invocation *invocation) {
    entries_detach(entries_of(invocation->stream));
    make_close(invocation);
}

// closefrom names no last one.
static void before_closing_range(struct invocation *invocation) {
    int fd = call_of(invocation)->fd;
    unsigned first_fd = invocation->rest || fd >= 0 ? (unsigned)fd : 0;
    unsigned last_fd = invocation->rest ? (unsigned)invocation->rest[0] : ~0U;
    channel_yield(first_fd, last_fd);
    descriptors_forget(first_fd, last_fd);
}

#define CLOSE_HOOKS .before = before_close, .observe = observe_close, .waits = WAIT_CLOSE, .kind = FOREACTOR_CLOSE

const struct call_class CLOSES = {CLOSE_HOOKS, .make = make_close};
const struct call_class CLOSES_STREAM = {CLOSE_HOOKS, .make = make_fclose};
const struct call_class CLOSES_DIRECTORY = {CLOSE_HOOKS, .make = make_closedir};
const struct call_class CLOSES_RANGE = {.before = before_closing_range};

// ---- Copying ----

static void before_dup(struct invocation *invocation) { yield(call_of(invocation)->fd); }

static void make_dup(struct invocation *invocation) {
    hazards_begin_call();
    call_next(invocation);
    hazards_end_call();
}

static void after_dup(struct invocation *invocation) {
    if (!has_succeeded(invocation)) return;
    const struct call *call = call_of(invocation);
    descriptor_note_copy(call->fd, (int)call->result);
    channel_make_room((int)call->result);
}

static void before_replacing(struct invocation *invocation) {
    before_dup(invocation);
    yield(invocation->target_fd);
    if (self && self->usage.file && !self->is_inside) usage_note_close(&self->usage, invocation->target_fd);
}

// The number may be one that stdio writes to.
static void after_replacing(struct invocation *invocation) {
    if (!has_succeeded(invocation)) return;
    int fd = call_of(invocation)->fd;
    descriptor_note_copy(fd, invocation->target_fd);
    writers_note_open(invocation->target_fd);
    if (self) usage_note_copy(&self->usage, fd, invocation->target_fd);
}

const struct call_class DUPLICATES = {.before = before_dup, .make = make_dup, .after = after_dup};
const struct call_class REPLACES = {.before = before_replacing, .make = make_dup, .after = after_replacing};

// ---- Locks ----

// Exchanging the descriptor would lose the lock.
static void before_range_lock(struct invocation *invocation) { descriptor_clear(call_of(invocation)->fd, IS_SERVED); }

static void before_open_file_lock(struct invocation *invocation) {
    before_range_lock(invocation);
    coherence_barrier(EVENT_FILE_LOCK);
}

const struct call_class LOCKS_RANGE = {.before = before_range_lock, .after = synchronise};
const struct call_class LOCKS_OPEN_FILE = {.before = before_open_file_lock, .after = synchronise};

// ---- fcntl ----

// The kernel refuses a lease on a file that helpers have open. None start while it is held: see helpers/hazards.c. But
// another thread may start them before it is, so this runs afterwards too.
static void stop_for_lease(struct invocation *invocation) {
    if ((int)invocation->rest[0] != F_UNLCK) coherence_barrier(EVENT_LIMIT);
}

static void before_fcntl(struct invocation *invocation) {
    before_dup(invocation);
    switch (call_of(invocation)->flags) {
    case F_DUPFD:
    case F_DUPFD_CLOEXEC: return channel_make_room((int)invocation->rest[0]);
    case F_SETLK:
    case F_SETLKW: return before_range_lock(invocation);
    case F_OFD_SETLK:
    case F_OFD_SETLKW: return before_open_file_lock(invocation);
    case F_SETLEASE: return stop_for_lease(invocation);
    }
}

static void make_fcntl(struct invocation *invocation) {
    int command = call_of(invocation)->flags;
    command == F_DUPFD || command == F_DUPFD_CLOEXEC ? make_dup(invocation) : call_next(invocation);
}

static void after_fcntl(struct invocation *invocation) {
    switch (call_of(invocation)->flags) {
    case F_DUPFD:
    case F_DUPFD_CLOEXEC: return after_dup(invocation);
    case F_GETLK:
    case F_SETLK:
    case F_SETLKW:
    case F_OFD_GETLK:
    case F_OFD_SETLK:
    case F_OFD_SETLKW: return synchronise(invocation);
    case F_SETLEASE: return stop_for_lease(invocation);
    }
}

const struct call_class CONTROLS = {.before = before_fcntl, .make = make_fcntl, .after = after_fcntl};
