// Calls after which the program may know of another process's changes, and would expect to see them. Reads from pipes,
// locks and the start of a child are among them too, in their own classes.
#include <poll.h>
#include <sys/select.h>

#include "follow/learning.h"
#include "interpose/classes.h"

static void before_wait(struct invocation *invocation) {
    (void)invocation;
    learn_before_child(false);
}

// The kernel has just written these arrays, so they can be read. A timeout is a sleep, and counts.
static void after_poll(struct invocation *invocation) {
    const struct pollfd *fds = (void *)invocation->rest[0];
    bool is_ready = call_of(invocation)->result > 0, has_only_room = settings.polls_to_write && is_ready;
    if (settings.quiet_sockets && is_ready) return;
    for (unsigned i = 0; has_only_room && i < (unsigned)invocation->rest[1]; i++)
        has_only_room = !(fds[i].revents & ~POLLOUT);
    if (!has_only_room) synchronise(invocation);
}

static void after_select(struct invocation *invocation) {
    int64_t ready = call_of(invocation)->result;
    int count = (int)invocation->rest[0];
    const fd_set *writable = (void *)invocation->rest[2];
    if (settings.quiet_sockets && ready > 0) return;
    bool may_be_only_room = settings.polls_to_write && ready > 0 && writable && count <= FD_SETSIZE;
    for (int fd = 0; may_be_only_room && fd < count; fd++) ready -= FD_ISSET(fd, writable);
    if (!may_be_only_room || ready) synchronise(invocation);
}

const struct call_class SYNCHRONISES = {.after = synchronise};
const struct call_class AWAITS_CHILD = {before_wait, synchronise};
const struct call_class POLLS = {.after = after_poll};
const struct call_class SELECTS = {.after = after_select};
