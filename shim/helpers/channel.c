#include "helpers/channel.h"

#include <sys/resource.h>
#include <sys/socket.h>

#include "base/host.h"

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

// A raw system call can close it behind our back, and then the number may be the program's.
static bool is_still_ours(const struct channel *channel) {
    return same_identity(identity_at(channel->programs_end, ""), channel->identity);
}

bool channel_open(struct channel *channel, int ends[2]) {
    struct rlimit limit = {0};
    if (!channel || channel->is_open) return false;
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
    return channel->is_open = true;
}

// The helpers have this end too, so closing it alone would leave a file in it. With no room for its descriptor, that is
// dropped without ever entering the program's table, where a close would release the program's locks on it.
void channel_close(struct channel *channel) {
    bool locked = brief_lock_take(&programs_end_lock);
    if (channel->is_open && is_still_ours(channel)) {
        sys(shutdown, channel->programs_end, SHUT_RDWR);
        sys(recvfrom, channel->programs_end, &(char){0}, 1, MSG_DONTWAIT);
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
        brief_lock_drop(&channel->turn);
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

// ---- Messages, of one byte and a descriptor ----

struct message {
    struct msghdr header;
    struct iovec body;
    char byte;
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))];
};

static void message_init(struct message *message) {
    *message = (struct message){.body = {&message->byte, 1}};
    message->header = (struct msghdr){.msg_iov = &message->body,
                                      .msg_iovlen = 1,
                                      .msg_control = message->control,
                                      .msg_controllen = sizeof message->control};
}

long channel_send(int helpers_end, int fd) {
    struct message message;
    message_init(&message);
    *(struct cmsghdr *)message.control =
        (struct cmsghdr){.cmsg_len = CMSG_LEN(sizeof fd), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
    memcpy(message.control + CMSG_LEN(0), &fd, sizeof fd);
    return sys(sendmsg, helpers_end, &message.header, MSG_NOSIGNAL);
}

int channel_receive(struct channel *channel, bool close_on_exec) {
    struct message message;
    message_init(&message);
    int fd = -1;
    // Otherwise the file would stay in the socket, for the next caller.
    if (!brief_lock_take(&programs_end_lock)) return channel_close(channel), fd;
    if (channel->is_open && !is_still_ours(channel)) channel->is_open = false;
    bool has_arrived = channel->is_open &&
                       sys(recvmsg, channel->programs_end, &message.header, close_on_exec ? MSG_CMSG_CLOEXEC : 0) > 0;
    if (has_arrived && message.header.msg_controllen >= CMSG_LEN(sizeof fd))
        memcpy(&fd, message.control + CMSG_LEN(0), sizeof fd);
    brief_lock_drop(&programs_end_lock);
    return fd;
}
