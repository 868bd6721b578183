#include "window/mailbox.h"

#include <sys/resource.h>
#include <sys/socket.h>

#include "base/host.h"

enum {
    HIGHEST_FD = 1023,
    LOWEST_FD = 127, // under a tighter limit, the program needs every number
    MARGIN_FDS = 32,
    // Files in sockets count against a limit that all of the user's processes share.
    MAX_UNCLAIMED = 64,
};

struct delivery {
    struct job job;
    int socket;
    uint32_t first_ticket, count, sent;
    struct file *files[MAX_UNCLAIMED];
    int fds[MAX_UNCLAIMED];
};

static atomic_int program_end = -1;
static brief_lock program_end_lock; // held while it is used or closed
static struct identity program_end_identity;
static struct window *_Atomic owner;

// The owner's alone. Tickets count up from 1.
static int helpers_end;
static uint32_t last_sent, last_received;
static struct delivery *delivery; // at most one is on its way, which keeps the order

// A message is a ticket and a descriptor.
struct message {
    struct msghdr header;
    struct iovec body;
    uint32_t ticket;
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))];
};

static void message_init(struct message *message, bool with_descriptor) {
    *message = (struct message){.body = {&message->ticket, sizeof message->ticket}};
    message->header = (struct msghdr){.msg_iov = &message->body, .msg_iovlen = 1};
    if (!with_descriptor) return;
    message->header.msg_control = message->control;
    message->header.msg_controllen = sizeof message->control;
}

// ---- The socket ----

// A raw system call can close it behind our back, and then the number may be the program's.
static bool is_still_ours(int fd) {
    struct statx status = {0};
    return fd >= 0 && peek_status(fd, "", &status) && same_identity(identity_of(&status), program_end_identity);
}

int mailbox_open(struct window *window) {
    struct rlimit limit = {0};
    int pair[2] = {-1, -1};
    // Only its owner can tell that no delivery from an earlier socket is still to land.
    if (program_end >= 0 || (owner && owner != window)) return -1;
    if (sys(prlimit64, 0, RLIMIT_NOFILE, NULL, &limit) || limit.rlim_cur <= LOWEST_FD) return -1;
    if (sys(socketpair, AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0, pair)) return -1;

    int high = (int)sys(fcntl, pair[0], F_DUPFD_CLOEXEC, MIN(limit.rlim_cur - 1, (rlim_t)HIGHEST_FD));
    struct statx status = {0};
    peek_status(pair[0], "", &status);
    sys(close, pair[0]);
    if (high < 0) {
        sys(close, pair[1]);
        return -1;
    }
    program_end_identity = identity_of(&status);
    last_received = last_sent;
    owner = window;
    program_end = high;
    return helpers_end = pair[1];
}

void mailbox_close(void) {
    bool locked = brief_lock_take(&program_end_lock);
    int fd = atomic_exchange(&program_end, -1);
    if (is_still_ours(fd)) sys(close, fd);
    if (locked) brief_lock_drop(&program_end_lock);
}

void mailbox_forget(void) {
    brief_lock_drop(&program_end_lock);
    mailbox_close();
    owner = NULL;
    delivery = NULL;
}

void mailbox_yield(unsigned first_fd, unsigned last_fd) {
    int fd = program_end;
    if (fd < 0 || (unsigned)fd < first_fd || (unsigned)fd > last_fd) return;
    if (host_is_this_process())
        mailbox_close();
    else if (is_still_ours(fd))
        sys(close, fd);
}

void mailbox_make_room(int new_fd) {
    if (new_fd >= LOWEST_FD - MARGIN_FDS) mailbox_yield(0, (unsigned)new_fd + MARGIN_FDS);
}

bool mailbox_belongs_to(const struct window *window) { return program_end >= 0 && owner == window; }

// ---- Sending ----

static int64_t run_delivery(struct request *request) {
    struct delivery *sending = CONTAINER_OF(request, struct delivery, job.request);
    for (; sending->sent < sending->count; sending->sent++) {
        struct message message;
        message_init(&message, true);
        message.ticket = sending->first_ticket + sending->sent;
        struct cmsghdr *rights = (struct cmsghdr *)message.control;
        *rights =
            (struct cmsghdr){.cmsg_len = CMSG_LEN(sizeof(int)), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
        memcpy(CMSG_DATA(rights), &sending->fds[sending->sent], sizeof(int));
        long error = sys(sendmsg, sending->socket, &message.header, MSG_NOSIGNAL);
        if (error < 0) return error;
    }
    return 0;
}

// The tickets of files that were not sent are taken back, so that those in the socket have no gaps.
static void delivery_landed(struct job *job) {
    (void)job;
    last_sent -= delivery->count - delivery->sent;
    last_received = MIN(last_received, last_sent);
    for (uint32_t i = 0; i < delivery->count; i++) {
        if (i >= delivery->sent) delivery->files[i]->ticket = 0;
        delivery->files[i]->is_being_sent = false;
        release(delivery->files[i]);
    }
    release(delivery);
    delivery = NULL;
}

static bool start_delivery(struct window *window) {
    static const struct object_class object_class = {0};
    static const struct job_class job_class = {.landed = delivery_landed, .is_housekeeping = true};
    static const struct operation operation = {run_delivery, NULL};
    delivery = object_new(&object_class, sizeof *delivery);
    if (!delivery) return false;
    delivery->job.class = &job_class;
    delivery->socket = helpers_end;
    delivery->first_ticket = last_sent + 1;
    job_step(&delivery->job, &operation);
    job_launch(&delivery->job, window, PRIORITY_HIGHEST);
    return true;
}

static bool add_to_delivery(struct window *window, struct file *file) {
    if (last_sent == UINT32_MAX) return false;
    if (delivery ? delivery->job.state != JOB_QUEUED || delivery->count == MAX_UNCLAIMED : !start_delivery(window))
        return false;
    delivery->fds[delivery->count] = file_fd_to_serve(file);
    delivery->files[delivery->count++] = retain(file);
    file->is_being_sent = true;
    file->ticket = ++last_sent;
    return true;
}

bool mailbox_send(struct window *window, struct file *file) {
    return last_sent - last_received < MAX_UNCLAIMED && add_to_delivery(window, file);
}

// ---- Receiving ----

static bool await_delivery(struct window *window) {
    if (!delivery) return true;
    struct job *job = retain(delivery);
    bool landed = window_await(window, job, PATIENCE_NS);
    release(job);
    return landed;
}

// With no room for its descriptor, a message's file is dropped without ever entering the program's
// table. That matters: closing it there would release the program's locks on it.
static int receive_up_to(int socket, uint32_t last_ticket, uint32_t ticket, bool close_on_exec) {
    struct message message;
    while (last_received < last_ticket) {
        message_init(&message, last_received + 1 == ticket);
        if (sys(recvmsg, socket, &message.header, close_on_exec ? MSG_CMSG_CLOEXEC : 0) <= 0) return -1;
        last_received = message.ticket;
        if (message.header.msg_controllen < CMSG_LEN(sizeof(int))) continue;
        int fd;
        memcpy(&fd, CMSG_DATA((struct cmsghdr *)message.control), sizeof fd);
        if (message.ticket == ticket) return fd;
        sys(close, fd); // only if the program has read from our socket
    }
    return -1;
}

static int receive(uint32_t last_ticket, uint32_t wanted_ticket, bool close_on_exec) {
    if (!brief_lock_take(&program_end_lock)) return -1;
    int socket = program_end, fd = -1;
    if (is_still_ours(socket))
        fd = receive_up_to(socket, last_ticket, wanted_ticket, close_on_exec);
    else
        program_end = -1;
    brief_lock_drop(&program_end_lock);
    return fd;
}

int mailbox_receive(struct window *window, struct file *file, bool close_on_exec) {
    if (file->ticket <= last_received && !(await_delivery(window) && add_to_delivery(window, file))) return -1;
    if (delivery && file->ticket >= delivery->first_ticket && !await_delivery(window)) return -1;
    return receive(file->ticket, file->ticket, close_on_exec);
}

void mailbox_empty(struct window *window) {
    if (mailbox_belongs_to(window) && last_received != last_sent && await_delivery(window))
        receive(last_sent, 0, false);
}
