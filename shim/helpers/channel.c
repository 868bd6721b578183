#include "helpers/channel.h"

#include <sys/resource.h>

#include "base/host.h"
#include "control/budget.h"
#include "fetch/send_job.h"

enum {
    MAX_CHANNELS = 6,
    HIGHEST_FD = 1023,
    LOWEST_FD = 127, // under a tighter limit, the program needs every number
    MARGIN_FDS = 32,
};

static struct channel channels[MAX_CHANNELS];
atomic_uint channel_count;
static brief_lock programs_end_lock; // held while one is used or closed

#define FOR_EACH_CHANNEL(each) for (struct channel *each = channels; each < channels + channel_count; each++)

// The caller has the helpers' lock, so there is no race.
struct channel *channel_new(void) {
    return channel_count < MAX_CHANNELS ? &channels[channel_count++] : NULL;
}

bool channel_claim(struct channel *channel, const struct window *window) {
    const struct window *owner = NULL;
    return channel && (channel->owner == window || atomic_compare_exchange_strong(&channel->owner, &owner, window));
}

void channel_leave(struct channel *channel, const struct window *window) {
    if (channel && channel->owner == window) channel->owner = NULL;
}

// A raw system call can close it behind our back, and then the number may be the program's.
static bool is_still_ours(const struct channel *channel) {
    return same_identity(identity_at(channel->programs_end, ""), channel->identity);
}

static bool make_socket(struct channel *channel, int ends[2]) {
    struct rlimit limit = {0};
    if (sys(prlimit64, 0, RLIMIT_NOFILE, NULL, &limit) || limit.rlim_cur <= LOWEST_FD) return false;
    if (sys(socketpair, AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0, ends)) return false;
    long wanted_fd = (long)MIN(limit.rlim_cur - 1, (rlim_t)HIGHEST_FD) - (channel - channels);
    int fd = (int)sys(fcntl, ends[CHANNEL_PROGRAMS_END], F_DUPFD_CLOEXEC, wanted_fd);
    if (fd < 0) {
        sys(close, ends[0]);
        sys(close, ends[1]);
        return false;
    }
    channel->programs_end = fd;
    channel->identity = identity_at(fd, "");
    channel->helpers_end = ends[CHANNEL_HELPERS_END];
    channel->most_files = budget_files_in_sockets();
    channel->last_received = channel->last_sent;
    return channel->is_open = true;
}

// Only an owner can tell that nothing is still being sent to an earlier socket. The thread that starts the helpers
// need not be the one that will open files, so it does not stay one.
bool channel_open(struct channel *channel, const struct window *asking, int ends[2]) {
    bool was_owner = channel && channel->owner == asking;
    if (!channel_claim(channel, asking)) return false;
    bool is_made = !channel->is_open && make_socket(channel, ends);
    if (!was_owner) channel_leave(channel, asking);
    return is_made;
}

static void shut_and_drain(int fd) {
    uint32_t ticket;
    sys(shutdown, fd, SHUT_RDWR);
    while (sys(recvfrom, fd, &ticket, sizeof ticket, MSG_DONTWAIT) > 0) continue;
}

// The lock keeps it from taking one message out of those that the owner is counting.
void channel_empty(int programs_end) {
    if (!brief_lock_take(&programs_end_lock)) return;
    shut_and_drain(programs_end);
    brief_lock_drop(&programs_end_lock);
}

// The helpers have this end too, so closing it alone would leave the files in it.
void channel_close(struct channel *channel) {
    bool locked = brief_lock_take(&programs_end_lock);
    if (channel->is_open && is_still_ours(channel)) {
        shut_and_drain(channel->programs_end);
        sys(close, channel->programs_end);
    }
    channel->is_open = false;
    if (locked) brief_lock_drop(&programs_end_lock);
}

void channels_forget(void) {
    brief_lock_drop(&programs_end_lock);
    FOR_EACH_CHANNEL(channel) {
        if (channel->is_open && is_still_ours(channel)) sys(close, channel->programs_end);
        channel->is_open = false;
        channel->owner = NULL;
    }
}

void channels_yield(unsigned first_fd, unsigned last_fd) {
    FOR_EACH_CHANNEL(channel) {
        if (!channel->is_open) continue;
        unsigned fd = (unsigned)channel->programs_end;
        if (fd < first_fd || fd > last_fd) continue;
        if (host_is_this_process())
            channel_close(channel);
        else if (is_still_ours(channel))
            sys(close, fd);
    }
}

void channels_make_room(int new_fd) {
    if (new_fd >= LOWEST_FD - MAX_CHANNELS - MARGIN_FDS) channel_yield(0, (unsigned)new_fd + MARGIN_FDS);
}

// With no room for its descriptor, a message's file is dropped without ever entering the program's
// table. That matters: closing it there would release the program's locks on it.
static int receive_up_to(struct channel *channel, uint32_t last_ticket, uint32_t ticket, bool close_on_exec) {
    struct message message;
    while (channel->last_received < last_ticket) {
        message_init(&message, channel->last_received + 1 == ticket);
        if (sys(recvmsg, channel->programs_end, &message.header, close_on_exec ? MSG_CMSG_CLOEXEC : 0) <= 0) return -1;
        channel->last_received = message.ticket;
        if (message.header.msg_controllen < CMSG_LEN(sizeof(int))) continue;
        int fd;
        memcpy(&fd, CMSG_DATA((struct cmsghdr *)message.control), sizeof fd);
        if (message.ticket == ticket) return fd;
        sys(close, fd); // only if the program has read from our socket
    }
    return -1;
}

int channel_receive(struct channel *channel, uint32_t last_ticket, uint32_t wanted_ticket, bool close_on_exec) {
    if (!brief_lock_take(&programs_end_lock)) return -1;
    if (channel->is_open && !is_still_ours(channel)) channel->is_open = false;
    int fd = channel->is_open ? receive_up_to(channel, last_ticket, wanted_ticket, close_on_exec) : -1;
    brief_lock_drop(&programs_end_lock);
    return fd;
}
