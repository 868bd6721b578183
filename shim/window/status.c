#include "window/status.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "base/host.h"
#include "storage/identity.h"

static struct timespec time_of(struct statx_timestamp time) { return (struct timespec){time.tv_sec, time.tv_nsec}; }

static void convert(struct stat *result, const struct statx *status) {
    memset(result, 0, sizeof *result); // the kernel clears the padding too
    result->st_dev = makedev(status->stx_dev_major, status->stx_dev_minor);
    result->st_ino = status->stx_ino;
    result->st_mode = status->stx_mode;
    result->st_nlink = status->stx_nlink;
    result->st_uid = status->stx_uid;
    result->st_gid = status->stx_gid;
    result->st_rdev = makedev(status->stx_rdev_major, status->stx_rdev_minor);
    result->st_size = (off_t)status->stx_size;
    result->st_blksize = (blksize_t)status->stx_blksize;
    result->st_blocks = (blkcnt_t)status->stx_blocks;
    result->st_atim = time_of(status->stx_atime);
    result->st_mtim = time_of(status->stx_mtime);
    result->st_ctim = time_of(status->stx_ctime);
}

bool status_serve(struct call *call, struct stamp opened) {
    if (!call->buffer || call->must_be_plain || call->flags & ~AT_SYMLINK_NOFOLLOW) return false;
    if (!may_serve(call, &(struct early_result){SERVED_FILE, opened})) return false;
    struct statx status = {0};
    int flags = call->flags | AT_NO_AUTOMOUNT | (call->path ? 0 : AT_EMPTY_PATH);
    if (sys(statx, call->fd, call->path ? call->path : "", flags, STATX_BUT_ATIME, &status)) return false;

    struct stat result;
    convert(&result, &status);
    call->result = 0;
    return host_write(call->buffer, &result, sizeof result);
}
