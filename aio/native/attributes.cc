#include "attributes.h"

#include "calls.h"

namespace {

statx_timestamp timestamp_of(const timespec &time) { return {time.tv_sec, uint32_t(time.tv_nsec), 0}; }

struct statx widen(const struct stat &old) {
    struct statx wide = {};
    wide.stx_mask = STATX_BASIC_STATS;
    wide.stx_dev_major = major(old.st_dev), wide.stx_dev_minor = minor(old.st_dev);
    wide.stx_rdev_major = major(old.st_rdev), wide.stx_rdev_minor = minor(old.st_rdev);
    wide.stx_mode = old.st_mode;
    wide.stx_nlink = old.st_nlink;
    wide.stx_uid = old.st_uid;
    wide.stx_gid = old.st_gid;
    wide.stx_blksize = old.st_blksize;
    wide.stx_ino = old.st_ino;
    wide.stx_size = old.st_size;
    wide.stx_blocks = old.st_blocks;
    wide.stx_atime = timestamp_of(old.st_atim);
    wide.stx_mtime = timestamp_of(old.st_mtim);
    // stat has no birth time, and Node gives the time of the last change in its place.
    wide.stx_btime = wide.stx_ctime = timestamp_of(old.st_ctim);
    return wide;
}

} // namespace

// These are libuv's. Some containers answer an unknown call with a positive number.
bool is_refusal_of_statx(int64_t result) {
    return result > 0 || result == -EINVAL || result == -EPERM || result == -ENOSYS || result == -EOPNOTSUPP;
}

// A refusal is not remembered, since it may be one file system's alone.
int64_t describe(int directory_fd, const char *path, int flags, unsigned mask, struct statx &found) {
    int64_t result = sys(statx, directory_fd, path, flags, mask, &found);
    if (!is_refusal_of_statx(result)) return result;
    struct stat old = {};
    result = sys(newfstatat, directory_fd, path, &old, flags & ~AT_STATX_SYNC_TYPE);
    if (result == 0) found = widen(old);
    return result;
}
