#include "graph/usage.h"

void usage_end(struct usage *usage) {
    // It is still open, so all that was warmed may yet be read.
    if (usage->file && usage->fd != -1) allowance_note_bytes(usage->allowance, usage->warmed_bytes, 0);
    release(usage->file);
    usage->file = NULL;
    usage->fd = -1;
}

void usage_begin(struct usage *usage, struct file *file, struct allowance *allowance, int64_t warmed_bytes) {
    bool is_known = usage->is_known || usage->file;
    usage_end(usage);
    *usage = (struct usage){retain(file),
                            allowance,
                            FD_TO_COME,
                            warmed_bytes,
                            .is_known = is_known,
                            .stops_early = usage->stops_early,
                            .usual_bytes = usage->usual_bytes};
}

void usage_note_loss(struct usage *usage, int fd) {
    if (!usage->file || fd != usage->fd) return;
    allowance_note_bytes(usage->allowance, 0, usage->warmed_bytes);
    usage->warmed_bytes = 0;
}

void usage_note(struct usage *usage, const struct call *call) {
    if (!usage->file) return;
    if (call->kind == FOREACTOR_OPEN && usage->fd == FD_TO_COME) usage->fd = (int)MAX(call->result, -1);
    if (call->path || call->fd != usage->fd || call->result < 0) return;

    if (call->kind == FOREACTOR_LSEEK) {
        bool only_asks = call->flags == SEEK_CUR && call->offset_bytes <= 0;
        if (!only_asks) usage->has_moved = call->result > usage->read_bytes;
        usage->position_bytes = call->result;
    } else if (call->kind == FOREACTOR_READ) {
        bool is_at_position = call->offset_bytes == AT_POSITION || call->at_position;
        int64_t start_bytes = is_at_position ? usage->position_bytes : call->offset_bytes;
        if (start_bytes <= usage->read_bytes) usage->read_bytes = MAX(usage->read_bytes, start_bytes + call->result);
        if (is_at_position) usage->position_bytes += call->result;
    }
}

// A file that was read to its end shows only that the program would read at least as much.
static void learn(struct usage *usage, int64_t read_bytes, int64_t size_bytes) {
    usage->is_known = true;
    usage->stops_early |= read_bytes < size_bytes;
    usage->usual_bytes = read_bytes < size_bytes ? read_bytes : MAX(usage->usual_bytes, 2 * size_bytes);
}

void usage_note_close(struct usage *usage, int fd) {
    if (!usage->file || fd != usage->fd || fd < 0) return;
    usage->fd = -1;
    const struct file *file = usage->file;
    struct statx status = {0};
    if (file_is_idle(file) && file->done & STEP_STAT)
        status = file->fetch.status;
    else
        peek_status(fd, "", &status);
    if (!S_ISREG(status.stx_mode)) return;

    // stdio, sendfile and a child leave their mark only on the position.
    int64_t size_bytes = (int64_t)status.stx_size, read_bytes = usage->read_bytes;
    if (read_bytes < size_bytes && !usage->has_moved) {
        int64_t position_bytes = sys(lseek, fd, 0, SEEK_CUR);
        read_bytes = MAX(read_bytes, position_bytes);
    }
    read_bytes = roundup(MIN(read_bytes, size_bytes), PAGE_BYTES);
    allowance_note_bytes(usage->allowance, read_bytes, MAX(usage->warmed_bytes - read_bytes, 0));
    learn(usage, read_bytes, size_bytes);
}
