// A helper sends the file while the program waits, which costs two wake-ups. Files are served only where an open is a
// round trip, so that is little. In return any thread can be served, and no file lingers in a socket.
#include "window/handover.h"

struct sending {
    struct job job;
    int socket;
};

static int64_t run_send(struct request *request) {
    return channel_send(((struct sending *)job_of(request))->socket, request->fd);
}

static int send_and_receive(struct window *window, struct sending *sending, int fd, bool close_on_exec) {
    static const struct job_class class = {.is_housekeeping = true};
    static const struct operation operation = {run_send, NULL};
    struct channel *channel = window_channel(window);
    sending->job.class = &class;
    sending->socket = channel->helpers_end;
    job_step(&sending->job, &operation)->fd = fd;
    window_queue(&sending->job, window, PRIORITY_HIGHEST);
    if (window_await(window, &sending->job, PATIENCE_NS)) return channel_receive(channel, close_on_exec);
    channel_close(channel); // or the next caller might get this file
    return -1;
}

int handover(struct window *window, const struct file *file, bool close_on_exec) {
    static const struct object_class class = {0};
    struct channel *channel = window_channel(window);
    if (file->connection != window->connection || window->overdue_jobs || !brief_lock_take(&channel->turn)) return -1;
    struct sending *sending = object_new(&class, sizeof *sending);
    int fd = sending ? send_and_receive(window, sending, file_fd_to_serve(file), close_on_exec) : -1;
    brief_lock_drop(&channel->turn);
    release(sending);
    return fd;
}
