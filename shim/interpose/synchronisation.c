// Calls after which the program may know of another process's changes, and would expect to see them.
// Reads and locks are among them too: see io.c, stdio.c, descriptors.c and exec.c.
#include <poll.h>
#include <sys/select.h>

#include "interpose/interpose.h"

#define SYNCHRONISES(name) FORWARDER(name, , note_synchronisation())
#define AWAITS_CHILD(name) FORWARDER(name, learn_before_child(false), note_synchronisation())

AWAITS_CHILD(wait)
AWAITS_CHILD(wait3)
AWAITS_CHILD(wait4)
AWAITS_CHILD(waitpid)
AWAITS_CHILD(waitid)
AWAITS_CHILD(pclose)

// The kernel has just written these arrays, so they can be read. A timeout is a sleep, and counts.
static void after_poll(int ready, const struct pollfd *fds, nfds_t count) {
    if (settings.quiet_sockets && ready > 0) return;
    bool only_room = settings.polls_to_write && ready > 0;
    for (nfds_t i = 0; only_room && i < count; i++) only_room = !(fds[i].revents & ~POLLOUT);
    if (!only_room) note_synchronisation();
}

static void after_select(int ready, int count, const fd_set *writable) {
    if (settings.quiet_sockets && ready > 0) return;
    bool only_room = settings.polls_to_write && ready > 0 && writable && count <= FD_SETSIZE;
    for (int fd = 0; only_room && fd < count; fd++) ready -= FD_ISSET(fd, writable);
    if (!only_room || ready) note_synchronisation();
}

#define POLLS(name) FORWARDER(name, , after_poll((int)result, (void *)a, (unsigned)b))
#define SELECTS(name) FORWARDER(name, , after_select((int)result, (int)a, (void *)c))

POLLS(poll)
POLLS(__poll_chk)
POLLS(ppoll)
POLLS(__ppoll_chk)
SELECTS(select)
SELECTS(pselect)
SYNCHRONISES(epoll_wait)
SYNCHRONISES(epoll_pwait)
SYNCHRONISES(epoll_pwait2)

SYNCHRONISES(accept)
SYNCHRONISES(accept4)
SYNCHRONISES(recv)
SYNCHRONISES(__recv_chk)
SYNCHRONISES(recvfrom)
SYNCHRONISES(__recvfrom_chk)
SYNCHRONISES(recvmsg)
SYNCHRONISES(recvmmsg)
SYNCHRONISES(msgrcv)
SYNCHRONISES(mq_receive)
SYNCHRONISES(mq_timedreceive)
SYNCHRONISES(semop)
SYNCHRONISES(semtimedop)
SYNCHRONISES(lockf)
SYNCHRONISES(lockf64)

SYNCHRONISES(sleep)
SYNCHRONISES(usleep)
SYNCHRONISES(nanosleep)
SYNCHRONISES(clock_nanosleep)
SYNCHRONISES(pause)
SYNCHRONISES(sigsuspend)
SYNCHRONISES(sigwait)
SYNCHRONISES(sigwaitinfo)
SYNCHRONISES(sigtimedwait)
