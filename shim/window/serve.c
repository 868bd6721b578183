// Handing an early result to the program. Each kind is first checked against what the program's own
// arguments name right now, so a wrong match by the graph can cost time but never change a result.
//
// Attributes are never served from our own memory: the early call has left them in the kernel's caches, which the
// kernel keeps right. Listings are served in entries.c.
#include "base/host.h"
#include "window/call.h"
#include "window/mailbox.h"
#include "window/status.h"

enum {
    SECTOR_BYTES = 512,
    // Flags that leave no mark on an open file, or that F_SETFL can change afterwards.
    ADJUSTABLE_FLAGS = O_CLOEXEC | O_NOCTTY | O_NONBLOCK | O_LARGEFILE,
};

static const int64_t QUIET_NS = 100 * NS_PER_MS;

// The walk down the path also checks the program's right to search it.
static bool still_names(const struct act *act, bool follows, const struct file *file) {
    struct statx status = {0};
    int flags = AT_NO_AUTOMOUNT | (follows ? 0 : AT_SYMLINK_NOFOLLOW);
    return stamp_is_fresh(file->stamp) && sys(statx, act->fd, act->path, flags, STATX_BUT_ATIME, &status) == 0 &&
           is_unchanged(&file->errand.status, &status) && status.stx_mnt_id == file->errand.status.stx_mnt_id;
}

bool call_is_servable_open(const struct call *call) {
    const struct file *file = call->file;
    if (call->kind != FOREACTOR_OPEN || opens_for_writing(call->flags) || !file_is_idle(file) || !file->is_open)
        return false;
    const struct errand *errand = &file->errand;
    // A read that failed may have left its mark on the open file.
    if (errand->reserved_bytes && !(file->done & STEP_WARM)) return false;
    return !errand->imports && errand->status_is_of_fd && file_fd_to_serve(file) >= 0;
}

static bool serve_open(struct call *call, struct window *window, struct act *act) {
    struct file *file = call->file;
    if (!mailbox_belongs_to(window) || !call_is_servable_open(call)) return false;
    if ((act->flags ^ file->errand.flags) & ~ADJUSTABLE_FLAGS) return false;
    if (!still_names(act, !(act->flags & O_NOFOLLOW), file)) return false;
    act->result = mailbox_receive(window, file, act->flags & O_CLOEXEC);
    if (act->result < 0) return false;
    sys(fcntl, act->result, F_SETFL, act->flags); // takes off our O_NOATIME and O_NONBLOCK
    note_served_file((int)act->result, file->stamp);
    return true;
}

// The file is there already, and may hold early writes.
static bool serve_creation(const struct call *call, struct act *act) {
    if (!(call->file->done & STEP_OPEN) || call->file->errand.imports) return false;
    act->result = sys(openat, act->fd, act->path, act->flags & ~(O_CREAT | O_EXCL | O_TRUNC));
    return true;
}

static bool serve_stat(const struct call *call, struct act *act) {
    const struct file *file = call->file;
    return call->is_named && file->is_open && file->done & STEP_WARM && stamp_is_fresh(file->stamp) &&
           status_serve(act);
}

static bool serve_readlink(const struct call *call, struct act *act) {
    const struct file *file = call->file;
    if (!file_is_idle(file) || !file->errand.link || (int)act->size_bytes <= 0 || act->size_bytes > INT32_MAX)
        return false;
    if (!still_names(act, false, file)) return false;
    act->result = (int64_t)MIN(act->size_bytes, file->errand.link->size_bytes);
    return host_write(act->buffer, file->errand.link->bytes, (size_t)act->result);
}

// Timestamps move in ticks, and before a write's bytes land. So they may hide a write that closely follows another.
static bool was_quiet_at(const struct statx *status, struct stamp stamp) {
    int64_t time_ns = clock_ns(CLOCK_REALTIME) - (now_ns() - stamp.time_ns) - QUIET_NS;
    struct timespec limit = timespec_of(time_ns);
    return status->stx_mtime.tv_sec != limit.tv_sec ? status->stx_mtime.tv_sec < limit.tv_sec
                                                    : status->stx_mtime.tv_nsec < limit.tv_nsec;
}

// glibc may have closed and reused the number unseen. Timestamps show writes that we could not see,
// unless the graph's own are moving them.
static bool is_same_open_file(const struct call *call, int fd) {
    const struct file *file = call->file;
    struct statx status = {0};
    long flags = call->pinned ? sys(fcntl, fd, F_GETFL) : flags_of_descriptor(fd);
    if (flags < 0 || flags & O_PATH || (flags & O_ACCMODE) == O_WRONLY || (flags ^ file->open_flags) & O_DIRECT)
        return false;
    if (!peek_status(fd, "", &status) || !same_identity(identity_of(&status), file->identity)) return false;
    if (opens_for_writing(file->open_flags)) return true;
    // A program that can write may do so through a ring of its own, as databases do.
    if ((flags & O_ACCMODE) == O_RDWR && !call->pinned && !was_quiet_at(&status, call->stamp)) return false;
    return file_is_idle(file) && is_unchanged(&file->errand.status, &status);
}

static bool fill_buffer(const struct act *act, const void *bytes) {
    if (!act->buffer_is_live) return host_write(act->buffer, bytes, act->size_bytes);
    memcpy(act->buffer, bytes, act->size_bytes);
    return true;
}

// Another thread or process may share the position, and have moved it since we looked.
static bool advance_position(const struct act *act) {
    if (!act->at_position) return true;
    long position = sys(lseek, act->fd, act->result, SEEK_CUR);
    if (position == act->offset_bytes + act->result) return true;
    if (position >= 0) sys(lseek, act->fd, -act->result, SEEK_CUR);
    return false;
}

// The program's read may be a slice of ours, which may have met the end of the file further on.
static bool serve_read(struct call *call, struct act *act, unsigned version) {
    int64_t skipped_bytes = act->offset_bytes - call->offset_bytes;
    if (!call->buffers || call->spoiled || call->job.request.result < skipped_bytes + (int64_t)act->size_bytes)
        return false;
    bool direct = call->file->open_flags & O_DIRECT;
    if (direct && (uintptr_t)act->buffer % SECTOR_BYTES) return false;
    if (!call->pinned && !(direct && call->version == version && stamp_is_fresh(call->stamp))) return false;
    act->result = (int64_t)act->size_bytes;
    return is_same_open_file(call, act->fd) && fill_buffer(act, call->data->bytes + skipped_bytes) &&
           advance_position(act);
}

// A side effect that failed did nothing, so the program's own call can fail for itself. The
// exception is fsync, which may report a lost write only once.
static bool serve_effect(const struct call *call, struct act *act) {
    act->result = call->job.request.result;
    if (act->result < 0) return call->kind == FOREACTOR_FSYNC && (act->result == -EIO || act->result == -ENOSPC);
    if (call->kind == FOREACTOR_WRITE && act->at_position) sys(lseek, act->fd, act->result, SEEK_CUR);
    return true;
}

bool call_serve(struct call *call, struct window *window, struct act *act, unsigned version) {
    if (!call->issued || call->job.state != JOB_IDLE || act->must_be_plain) return false;
    switch (call->kind) {
    case FOREACTOR_OPEN: return call->flags & O_CREAT ? serve_creation(call, act) : serve_open(call, window, act);
    case FOREACTOR_STAT: return serve_stat(call, act);
    case FOREACTOR_READLINK: return serve_readlink(call, act);
    case FOREACTOR_READ: return serve_read(call, act, version);
    case FOREACTOR_WRITE:
    case FOREACTOR_FSYNC:
    case FOREACTOR_UNLINK: return serve_effect(call, act);
    default: return false;
    }
}
