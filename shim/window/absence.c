#include "window/absence.h"

#include "storage/paths.h"

// The kernel refuses some calls before it looks at their path.
static bool fails_at_missing_name(const struct call *call) {
    enum {
        OPEN_FLAGS = O_ACCMODE | O_CLOEXEC | O_DIRECTORY | O_LARGEFILE | O_NOCTTY | O_NOFOLLOW | O_NONBLOCK | O_PATH,
        STAT_FLAGS = AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT,
    };
    if (call->kind == FOREACTOR_READLINK) return (int)call->size_bytes > 0;
    if (call->kind == FOREACTOR_OPEN) return !(call->flags & ~OPEN_FLAGS);
    return call->kind == FOREACTOR_STAT && !(call->flags & ~STAT_FLAGS);
}

// Through a handle, so that an open with no number to spare still fails for that reason.
static bool still_leads_to(const struct statx *directory, int fd, const char *path, size_t length) {
    char prefix[MAX_ABSENT_PATH + 1];
    if (length >= MAX_ABSENT_PATH) return false;
    strcpy(mempcpy(prefix, path, length), "."); // which checks the right to search it, too
    long handle = sys(openat, fd, prefix, O_PATH | O_CLOEXEC);
    if (handle < 0) return false;
    struct statx status = {0};
    long result = sys(statx, handle, "", AT_EMPTY_PATH, STATX_BUT_ATIME, &status);
    sys(close, handle);
    return !result && is_unchanged(directory, &status) && mount_id_of(directory) == mount_id_of(&status);
}

bool absence_serve(const struct file *file, struct call *call) {
    const struct absence *absence = &file->fetch.absence;
    const struct statx *directory = &file->fetch.status;
    const char *ending = call->path ? path_ending(call->path, absence->rest) : NULL;
    if (!ending || !fails_at_missing_name(call) || !stamp_is_fresh(file->stamp)) return false;
    if (mount_is_remote(mount_recall(identity_of(directory).device)) && !was_settled_at(directory, file->stamp.time_ns))
        return false;
    call->found_bytes = (size_t)(ending - call->path);
    if (!still_leads_to(directory, call->fd, call->path, call->found_bytes)) return false;
    call->result = -ENOENT;
    return absence->name_changes == name_changes_in(identity_of(directory));
}
