#include "window/channel.h"

#include <sys/resource.h>

#include "base/host.h"
#include "control/budget.h"
#include "fetch/send_job.h"
#include "storage/identity.h"

enum {
    HIGHEST_FD = 1023,
    LOWEST_FD = 127, // under a tighter limit, the program needs every number
    MARGIN_FDS = 32,
};

struct channel channel;

static atomic_int program_end = -1;
static brief_lock program_end_lock; // held while it is used or closed
static struct identity program_end_identity;
static const struct window *_Atomic owner;

// A raw system call can close it behind our back, and then the number may be the program's.
static bool is_still_ours(int fd) {
    struct statx status = {0};
    return fd >= 0 && peek_status(fd, "", &status) && same_identity(identity_of(&status), program_end_identity);
}

bool channel_open(const struct window *window, int ends[2]) {
    struct rlimit limit = {0};
    // Only its owner can tell that nothing is still being sent to an earlier socket.
    if (program_end >= 0 || (owner && owner != window)) return false;
    if (sys(prlimit64, 0, RLIMIT_NOFILE, NULL, &limit) || limit.rlim_cur <= LOWEST_FD) return false;
    if (sys(socketpair, AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0, ends)) return false;

    int high =
        (int)sys(fcntl, ends[CHANNEL_PROGRAMS_END], F_DUPFD_CLOEXEC, MIN(limit.rlim_cur - 1, (rlim_t)HIGHEST_FD));
    if (high < 0) {
        sys(close, ends[0]);
        sys(close, ends[1]);
        return false;
    }
    program_end_identity = identity_at(high, "");
    channel.helpers_end = ends[CHANNEL_HELPERS_END];
    channel.most_files = budget_files_in_sockets();
    channel.last_received = channel.last_sent;
    owner = window;
    program_end = high;
    return true;
}

static void shut_and_drain(int fd) {
    uint32_t ticket;
    sys(shutdown, fd, SHUT_RDWR);
    while (sys(recvfrom, fd, &ticket, sizeof ticket, MSG_DONTWAIT) > 0) continue;
}

// The lock keeps it from taking one message out of those that the owner is counting.
void channel_empty(int programs_end) {
    if (!brief_lock_take(&program_end_lock)) return;
    shut_and_drain(programs_end);
    brief_lock_drop(&program_end_lock);
}

// The helpers have this end too, so closing it alone would leave the files in it.
void channel_close(void) {
    bool locked = brief_lock_take(&program_end_lock);
    int fd = atomic_exchange(&program_end, -1);
    if (is_still_ours(fd)) {
        shut_and_drain(fd);
        sys(close, fd);
    }
    if (locked) brief_lock_drop(&program_end_lock);
}

void channel_forget(void) {
    brief_lock_drop(&program_end_lock);
    int fd = atomic_exchange(&program_end, -1);
    if (is_still_ours(fd)) sys(close, fd);
    owner = NULL;
}

void channel_yield(unsigned first_fd, unsigned last_fd) {
    int fd = program_end;
    if (fd < 0 || (unsigned)fd < first_fd || (unsigned)fd > last_fd) return;
    if (host_is_this_process())
        channel_close();
    else if (is_still_ours(fd))
        sys(close, fd);
}

void channel_make_room(int new_fd) {
    if (new_fd >= LOWEST_FD - MARGIN_FDS) channel_yield(0, (unsigned)new_fd + MARGIN_FDS);
}

bool channel_belongs_to(const struct window *window) { return program_end >= 0 && owner == window; }

// With no room for its descriptor, a message's file is dropped without ever entering the program's
// table. That matters: closing it there would release the program's locks on it.
static int receive_up_to(int socket, uint32_t last_ticket, uint32_t ticket, bool close_on_exec) {
    struct message message;
    while (channel.last_received < last_ticket) {
        message_init(&message, channel.last_received + 1 == ticket);
        if (sys(recvmsg, socket, &message.header, close_on_exec ? MSG_CMSG_CLOEXEC : 0) <= 0) return -1;
        channel.last_received = message.ticket;
        if (message.header.msg_controllen < CMSG_LEN(sizeof(int))) continue;
        int fd;
        memcpy(&fd, CMSG_DATA((struct cmsghdr *)message.control), sizeof fd);
        if (message.ticket == ticket) return fd;
        sys(close, fd); // only if the program has read from our socket
    }
    return -1;
}

int channel_receive(uint32_t last_ticket, uint32_t wanted_ticket, bool close_on_exec) {
    if (!brief_lock_take(&program_end_lock)) return -1;
    int socket = program_end, fd = -1;
    if (is_still_ours(socket))
        fd = receive_up_to(socket, last_ticket, wanted_ticket, close_on_exec);
    else
        program_end = -1;
    brief_lock_drop(&program_end_lock);
    return fd;
}
