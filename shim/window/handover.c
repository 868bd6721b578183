#include "window/handover.h"

#include "fetch/send_job.h"

struct sending {
    struct send_job batch;
    struct file *files[SOCKET_FILES];
};

// The tickets of files that were not sent are taken back, so that those in the socket have no gaps.
static void sending_completed(struct job *job) {
    struct sending *sending = (struct sending *)job;
    const struct send_job *batch = &sending->batch;
    struct channel *channel = window_channel(window_of(job));
    channel->last_sent -= batch->count - batch->sent;
    channel->last_received = MIN(channel->last_received, channel->last_sent);
    for (uint32_t i = 0; i < batch->count; i++) {
        if (i >= batch->sent) sending->files[i]->ticket = 0;
        sending->files[i]->is_being_sent = false;
        release(sending->files[i]);
    }
    window_of(job)->sending = NULL;
    release(sending);
}

static bool start_sending(struct window *window) {
    static const struct object_class object_class = {0};
    static const struct job_class job_class = {.completed = sending_completed, .is_housekeeping = true};
    if (!(window->sending = object_new(&object_class, sizeof *window->sending))) return false;
    struct send_job *batch = &window->sending->batch;
    const struct channel *channel = window_channel(window);
    batch->job.class = &job_class;
    batch->socket = channel->helpers_end;
    batch->first_ticket = channel->last_sent + 1;
    send_job_begin(batch);
    window_queue(&batch->job, window, PRIORITY_HIGHEST);
    return true;
}

static bool add_to_batch(struct window *window, struct file *file) {
    struct channel *channel = window_channel(window);
    if (channel->last_sent == UINT32_MAX || !(window->sending || start_sending(window))) return false;
    struct send_job *batch = &window->sending->batch;
    if (batch->job.state != JOB_QUEUED || batch->count == COUNT_OF(batch->fds)) return false;
    batch->fds[batch->count] = file_fd_to_serve(file);
    window->sending->files[batch->count++] = retain(file);
    file->is_being_sent = true;
    file->ticket = ++channel->last_sent;
    return true;
}

bool handover_send(struct window *window, struct file *file) {
    struct channel *channel = window_channel(window);
    return channel->last_sent - channel->last_received < channel->most_files && add_to_batch(window, file);
}

static bool await_sending(struct window *window) {
    if (!window->sending) return true;
    struct job *job = retain(window->sending);
    bool completed = window_await(window, job, PATIENCE_NS);
    release(job);
    return completed;
}

int handover_receive(struct window *window, struct file *file, bool close_on_exec) {
    struct channel *channel = window_channel(window);
    if (file->ticket <= channel->last_received && !(await_sending(window) && add_to_batch(window, file))) return -1;
    if (window->sending && file->ticket >= window->sending->batch.first_ticket && !await_sending(window)) return -1;
    return channel_receive(channel, file->ticket, file->ticket, close_on_exec);
}

void handover_end(struct window *window) {
    struct channel *channel = window_channel(window);
    if (window_has_channel(window) && channel->last_received != channel->last_sent && await_sending(window))
        channel_receive(channel, channel->last_sent, 0, false);
    if (!window->sending) channel_leave(channel, window);
}
