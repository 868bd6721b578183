// Handing an early result to the program. Each kind says how the program's own arguments reach its file, for
// `may_serve` to check, so a wrong match by the graph can cost time but never change a result.
//
// Attributes are never served from our own memory: the early call has left them in the kernel's caches, which the
// kernel keeps right. Listings are served in entries.c.
#include "base/host.h"
#include "storage/early_reads.h"
#include "storage/paths.h"
#include "window/handover.h"
#include "window/prediction.h"
#include "window/status.h"

enum {
    SECTOR_BYTES = 512,
    // Flags that leave no mark on an open file, or that F_SETFL can change afterwards.
    ADJUSTABLE_FLAGS = O_CLOEXEC | O_NOCTTY | O_NONBLOCK | O_LARGEFILE,
};

static bool may_serve_file(struct call *call, const struct file *file, enum served kind, const char *path,
                           int at_flags) {
    const struct file_job *fetch = &file->fetch;
    return may_serve(call,
                     &(struct early_result){kind, file->stamp, fetch->mount, &fetch->status, call->fd, path, at_flags});
}

static enum served kind_of_open(const struct file *file) {
    return file_is_directory(file) ? SERVED_DIRECTORY : SERVED_FILE;
}

bool prediction_is_servable_open(const struct prediction *prediction) {
    const struct file *file = prediction->file;
    if (prediction->kind != FOREACTOR_OPEN || opens_for_writing(prediction->flags) || !file_is_idle(file) ||
        !file->is_open)
        return false;
    const struct file_job *fetch = &file->fetch;
    if (!mount_serves(fetch->mount, kind_of_open(file))) return false;
    bool may_be_mixed = mount_is_remote(fetch->mount) && !file_is_directory(file) && !fetch->is_one_version;
    if (may_be_mixed && !fetch->reads_are_known) return false;
    // A read that failed may have left its mark on the open file.
    if (fetch->reserved_bytes && !(file->done & STEP_WARM) && !fetch->is_one_version) return false;
    return !fetch->import.kind && fetch->status_is_of_fd && file_fd_to_serve(file) >= 0;
}

static bool serve_open(struct prediction *prediction, struct window *window, struct call *call) {
    struct file *file = prediction->file;
    if (!window_has_channel(window) || !prediction_is_servable_open(prediction)) return false;
    if ((call->flags ^ file->fetch.flags) & ~ADJUSTABLE_FLAGS) return false;
    int at_flags = call->flags & O_NOFOLLOW ? AT_SYMLINK_NOFOLLOW : 0;
    if (!may_serve_file(call, file, kind_of_open(file), call->path, at_flags)) return false;
    call->result = handover(window, file, call->flags & O_CLOEXEC);
    if (call->result < 0) return false;
    sys(fcntl, call->result, F_SETFL, call->flags); // takes off our O_NOATIME and O_NONBLOCK
    if (identity_is_known(file->fetch.claimed)) claim_for_program(file->fetch.claimed);
    note_served((int)call->result, file->stamp);
    return true;
}

// The file is there already, and may hold early writes.
static bool serve_creation(const struct prediction *prediction, struct call *call) {
    if (!(prediction->file->done & STEP_OPEN) || prediction->file->fetch.import.kind) return false;
    call->result = sys(openat, call->fd, call->path, call->flags & ~(O_CREAT | O_EXCL | O_TRUNC));
    return true;
}

static bool serve_stat(const struct prediction *prediction, struct call *call) {
    const struct file *file = prediction->file;
    return prediction->is_named && file->is_open && file->done & STEP_WARM && status_serve(call, file->stamp);
}

static bool serve_readlink(const struct prediction *prediction, struct call *call) {
    const struct file *file = prediction->file;
    if (!file_is_idle(file) || !file->fetch.link || (int)call->size_bytes <= 0 || call->size_bytes > INT32_MAX)
        return false;
    if (!may_serve_file(call, file, SERVED_LINK, call->path, AT_SYMLINK_NOFOLLOW)) return false;
    call->result = (int64_t)MIN(call->size_bytes, file->fetch.link->size_bytes);
    return host_write(call->buffer, file->fetch.link->bytes, (size_t)call->result);
}

// The kernel refuses some calls before it looks at their path, and an open that has no number to take.
static bool fails_at_missing_name(const struct call *call) {
    enum {
        OPEN_FLAGS = O_ACCMODE | O_CLOEXEC | O_DIRECTORY | O_LARGEFILE | O_NOCTTY | O_NOFOLLOW | O_NONBLOCK | O_PATH,
        STAT_FLAGS = AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT,
    };
    if (call->kind == FOREACTOR_READLINK) return (int)call->size_bytes > 0;
    if (call->kind == FOREACTOR_OPEN) return !(call->flags & ~OPEN_FLAGS) && host_has_spare_descriptor();
    return call->kind == FOREACTOR_STAT && !(call->flags & ~STAT_FLAGS);
}

// A helper has found a name missing from a directory, and the program's own path leads to that name there.
static bool serve_absence(const struct file *file, struct call *call) {
    const char *ending = call->path ? path_ending(call->path, file->fetch.absent_rest) : NULL;
    if (!ending || !mount_serves(file->fetch.mount, SERVED_ABSENCE) || !fails_at_missing_name(call)) return false;
    call->found_bytes = (size_t)(ending - call->path);
    struct block *directory = block_new(call->found_bytes + sizeof ".");
    if (!directory) return false;
    strcpy(mempcpy(directory->bytes, call->path, call->found_bytes), "."); // which needs the right to search it
    bool is_served = may_serve_file(call, file, SERVED_ABSENCE, directory->bytes, 0);
    release(directory);
    call->result = -ENOENT;
    return is_served;
}

// Timestamps move in ticks, and before a write's bytes land. So they may hide a write that closely follows another.
static bool was_quiet_at(const struct statx *status, struct stamp stamp) {
    int64_t time_ns = clock_ns(CLOCK_REALTIME) - (now_ns() - stamp.time_ns) - WRITERS_LIFE_NS;
    struct timespec limit = timespec_of(time_ns);
    return status->stx_mtime.tv_sec != limit.tv_sec ? status->stx_mtime.tv_sec < limit.tv_sec
                                                    : status->stx_mtime.tv_nsec < limit.tv_nsec;
}

// glibc may have closed and reused the number unseen. Timestamps show most writes by other processes and in assembly,
// unless the graph's own are moving them. Asking for them makes a network file system fetch any that a write has
// voided.
static bool is_same_open_file(const struct prediction *prediction, int fd) {
    const struct file *file = prediction->file;
    struct statx status = {0};
    long flags = sys(fcntl, fd, F_GETFL);
    if (flags < 0 || flags & O_PATH || (flags & O_ACCMODE) == O_WRONLY || (flags ^ file->open_flags) & O_DIRECT)
        return false;
    int syncing = opens_for_writing(file->open_flags) ? AT_STATX_DONT_SYNC : 0;
    if (sys(statx, fd, "", AT_EMPTY_PATH | syncing, STATX_BUT_ATIME, &status) ||
        !same_identity(identity_of(&status), file->identity))
        return false;
    if (opens_for_writing(file->open_flags)) return true;
    if (prediction->writers == WRITERS_SEEN && !prediction->pinned && !was_quiet_at(&status, prediction->stamp))
        return false;
    return file_is_idle(file) && is_unchanged(&file->fetch.status, &status);
}

static bool fill_buffer(const struct call *call, const void *bytes) {
    if (!call->buffer_is_live) return host_write(call->buffer, bytes, call->size_bytes);
    memcpy(call->buffer, bytes, call->size_bytes);
    return true;
}

// Another thread or process may share the position, and have moved it since we looked.
static bool advance_position(const struct call *call) {
    if (!call->at_position) return true;
    long position = sys(lseek, call->fd, call->result, SEEK_CUR);
    if (position == call->offset_bytes + call->result) return true;
    if (position >= 0) sys(lseek, call->fd, -call->result, SEEK_CUR);
    return false;
}

// A pinned read has been overwritten by the graph's own early write, so nothing else could be right.
static bool are_bytes_current(const struct prediction *prediction, struct call *call, unsigned own_writes) {
    const struct file *file = prediction->file;
    if (prediction->pinned) return call->may_be_served = true;
    if (!(file->open_flags & O_DIRECT) || prediction->writers == WRITERS_UNSEEN || !file_is_idle(file)) return false;
    return may_serve(call, &(struct early_result){SERVED_BYTES, prediction->stamp, mount_recall(file->identity.device),
                                                  &file->fetch.status, .changes = prediction->version + own_writes});
}

// The program's read may be a slice of ours, which may have met the end of the file further on.
static bool serve_read(struct prediction *prediction, struct call *call, unsigned own_writes) {
    int64_t skipped_bytes = call->offset_bytes - prediction->offset_bytes;
    if (!prediction->buffers || prediction->is_stale ||
        prediction->job.request.result < skipped_bytes + (int64_t)call->size_bytes)
        return false;
    bool direct = prediction->file->open_flags & O_DIRECT;
    if (direct && (uintptr_t)call->buffer % SECTOR_BYTES) return false;
    if (!are_bytes_current(prediction, call, own_writes)) return false;
    call->result = (int64_t)call->size_bytes;
    return is_same_open_file(prediction, call->fd) && fill_buffer(call, prediction->data->bytes + skipped_bytes) &&
           advance_position(call);
}

// A side effect that failed did nothing, so the program's own call can fail for itself. The
// exception is fsync, which may report a lost write only once.
static bool serve_effect(const struct prediction *prediction, struct call *call) {
    call->result = prediction->job.request.result;
    if (call->result < 0)
        return prediction->kind == FOREACTOR_FSYNC && (call->result == -EIO || call->result == -ENOSPC);
    if (prediction->kind == FOREACTOR_WRITE && call->at_position) sys(lseek, call->fd, call->result, SEEK_CUR);
    return true;
}

bool prediction_serve(struct prediction *prediction, struct window *window, struct call *call, unsigned own_writes) {
    if (!prediction->issued || prediction->job.state != JOB_IDLE || call->must_be_plain) return false;
    const struct file *file = prediction->file;
    if (prediction->is_named && file_is_idle(file) && file->fetch.absent_rest) return serve_absence(file, call);
    // A side effect has taken place, and there is nothing to decide.
    call->may_be_served = prediction_has_effect(prediction);
    switch (prediction->kind) {
    case FOREACTOR_OPEN:
        return prediction->flags & O_CREAT ? serve_creation(prediction, call) : serve_open(prediction, window, call);
    case FOREACTOR_STAT: return serve_stat(prediction, call);
    case FOREACTOR_READLINK: return serve_readlink(prediction, call);
    case FOREACTOR_READ: return serve_read(prediction, call, own_writes);
    case FOREACTOR_WRITE:
    case FOREACTOR_FSYNC:
    case FOREACTOR_UNLINK: return serve_effect(prediction, call);
    default: return false;
    }
}
