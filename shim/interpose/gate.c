#include "interpose/gate.h"

#include "base/context.h"
#include "coherence/recovery.h"
#include "follow/learning.h"
#include "interpose/behind.h"
#include "interpose/classes.h"

THREAD_LOCAL struct callback *innermost_callback;

// What libc calls while it starts or stops our helpers is not the program's.
static bool is_programs_call(void) {
    return settings.on && thread_context != CONTEXT_HELPER && thread_context != CONTEXT_HELPERS_LOCK;
}

// ---- The plain call ----

void take_value(struct invocation *invocation, long value) {
    int64_t *result = &call_of(invocation)->result, error = -(invocation->errno_after = errno);
    switch (invocation->returns) {
    case RETURNS_INT: *result = (int)value < 0 ? error : (int)value; break;
    case RETURNS_LONG: *result = value == -1 ? error : value; break;
    case RETURNS_POINTER: *result = value ? 0 : error; break;
    case RETURNS_FILE: *result = value ? descriptor_of((FILE *)value) : error; break;
    case RETURNS_DIR: *result = value ? dirfd((DIR *)value) : error; break;
    case RETURNS_OTHER: *result = 0; break;
    }
    invocation->value = value;
}

// A program that has found our function by its name may be running on a libc that lacks it.
static long call_by_number(long number, const long *words) {
    long result = number < 0 ? -ENOSYS : sys_call(number, words[0], words[1], words[2], words[3], words[4], words[5]);
    return result < 0 ? errno = (int)-result, -1 : result;
}

void call_next(struct invocation *invocation) {
    const long *words = invocation->arguments;
    plain_function *function = invocation->next->function;
    take_value(invocation, function ? function(words[0], words[1], words[2], words[3], words[4], words[5], words[6])
                                    : call_by_number(invocation->number, words));
}

void call_back_through(struct invocation *invocation, long *argument, void *ours) {
    struct callback callback = {(void *)*argument, invocation}, *outer = innermost_callback;
    innermost_callback = &callback;
    *argument = (long)ours;
    call_next(invocation);
    *argument = (long)callback.function;
    innermost_callback = outer;
}

static void make_once(struct invocation *invocation) {
    errno = invocation->errno_before;
    invocation->class->make ? invocation->class->make(invocation) : call_next(invocation);
}

void make_plain_call(struct invocation *invocation) {
    const struct call_class *class = invocation->class;
    unsigned tries = 0;
    do make_once(invocation);
    while (RARELY(!has_succeeded(invocation)) && class->recover && settings.on && class->recover(invocation, ++tries));
}

bool recover_read(struct invocation *invocation, unsigned tries) {
    (void)tries;
    return recover_served_descriptor(call_of(invocation));
}

// ---- Observing ----

bool hand_over(struct invocation *invocation) {
    long value = call_of(invocation)->result;
    bool is_pointer = invocation->returns != RETURNS_INT && invocation->returns != RETURNS_LONG;
    invocation->errno_after = value < 0 ? (int)-value : invocation->errno_before;
    if (value < 0) {
        value = is_pointer ? 0 : -1;
    } else if (is_pointer) {
        int fd = (int)value;
        value = invocation->returns == RETURNS_DIR ? (long)fdopendir(fd) : (long)fdopen(fd, "r");
        if (!value) return sys(close, fd), false;
    }
    invocation->value = value;
    return true;
}

void predict_always(struct invocation *invocation) {
    struct observation *seen = &invocation->seen;
    seen->call.kind = invocation->class->kind;
    seen->call.must_be_plain |= !invocation->next->is_libc;
    if (!observe_begin(seen) || !hand_over(invocation)) {
        seen->is_served = false;
        make_plain_call(invocation);
    }
    observe_end(seen);
}

void predict(struct invocation *invocation) {
    observe_skips() ? make_plain_call(invocation) : predict_always(invocation);
}

static int transferring_fd(struct invocation *invocation) {
    enum wait_kind kind = invocation->class->waits;
    return (kind == WAIT_READ || kind == WAIT_WRITE) && !call_of(invocation)->path ? call_of(invocation)->fd : -1;
}

void time_call(struct invocation *invocation) {
    invocation->seen.start_ns = observe_wait_begin();
    make_plain_call(invocation);
    observe_wait_end(invocation->seen.start_ns, transferring_fd(invocation));
}

static void observe_and_count(struct invocation *invocation) {
    int64_t start_ns = now_ns();
    invocation->class->observe(invocation);
    enum wait_kind kind = invocation->class->waits;
    int flags = call_of(invocation)->flags;
    if (kind == WAIT_OPEN && flags & O_CREAT) kind = WAIT_CHANGE;
    if (kind == WAIT_OPEN) kind = flags & O_PATH ? WAIT_LOOK_UP : flags & O_DIRECTORY ? WAIT_LIST : kind;
    bool is_foreseen = invocation->seen.follower || invocation->seen.is_served || invocation->seen.was_read_ahead;
    if (settings.on) waits_add(kind, start_ns, transferring_fd(invocation), is_foreseen, &self->waiter);
}

// ---- The rules ----

void begin_change(struct invocation *invocation, enum event_kind event, int fd, const char *path) {
    learn_before_change(fd, path);
    invocation->open_changes += coherence_begin_change(event, fd, path);
}

void synchronise(struct invocation *invocation) {
    (void)invocation;
    coherence_barrier(EVENT_SYNCHRONISATION);
}

void pass_gate(struct invocation *invocation) {
    const struct call_class *class = invocation->class;
    if (class->before) class->before(invocation);
    if (class->observe && thread_attach() && !self->is_inside)
        RARELY(waits_table) && class->waits != WAIT_UNCOUNTED ? observe_and_count(invocation)
                                                              : class->observe(invocation);
    else
        make_plain_call(invocation);
    // Another thread may have put the process in a sandbox meanwhile.
    if (class->after && settings.on) class->after(invocation);
    for (; invocation->open_changes; invocation->open_changes--) coherence_end_change();
}

long gate(struct invocation *invocation) {
    ASSERT_RULE(1, thread_context != CONTEXT_HELPER || invocation->class == &STARTS_THREAD);
    invocation->errno_before = errno;
    if (RARELY(!is_programs_call()))
        make_once(invocation);
    else if (RARELY(has_writer))
        pass_writer(invocation);
    else
        pass_gate(invocation);
    errno = invocation->errno_after;
    return invocation->value;
}
