#include "fetch/send_job.h"

static int64_t send_all(struct request *request) {
    struct send_job *sending = (struct send_job *)job_of(request);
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

void send_job_begin(struct send_job *sending) {
    static const struct operation operation = {send_all, NULL};
    job_step(&sending->job, &operation);
}
