// Sending open files to the program's thread, each in a message of its own.
#pragma once

#include <sys/socket.h>

#include "fetch/job.h"

struct send_job {
    struct job job;
    int socket;
    uint32_t first_ticket, count, sent;
    int fds[SOCKET_FILES];
};

void send_job_begin(struct send_job *);

// A message is a ticket and a descriptor.
struct message {
    struct msghdr header;
    struct iovec body;
    uint32_t ticket;
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))];
};

static inline void message_init(struct message *message, bool with_descriptor) {
    *message = (struct message){.body = {&message->ticket, sizeof message->ticket}};
    message->header = (struct msghdr){.msg_iov = &message->body, .msg_iovlen = 1};
    if (!with_descriptor) return;
    message->header.msg_control = message->control;
    message->header.msg_controllen = sizeof message->control;
}
