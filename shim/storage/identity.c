#include "storage/identity.h"

#include <limits.h>

#include "base/heap.h"

bool is_unchanged(const struct statx *before, const struct statx *now) {
    return same_identity(identity_of(before), identity_of(now)) && before->stx_size == now->stx_size &&
           before->stx_mode == now->stx_mode && before->stx_uid == now->stx_uid && before->stx_gid == now->stx_gid &&
           before->stx_nlink == now->stx_nlink && same_time(before->stx_mtime, now->stx_mtime) &&
           same_time(before->stx_ctime, now->stx_ctime);
}

bool peek_status_of_parent(int fd, const char *path, struct statx *status) {
    char parent[NAME_MAX + 1], *copy = parent;
    size_t length = (size_t)(last_name(path) - path);
    // Most paths fit the stack, which may be a signal handler's small one.
    if (length >= sizeof parent && !(copy = heap_allocate(length + 1))) return false;
    *(char *)mempcpy(copy, path, length) = '\0';
    bool exists = peek_status(fd, copy, status);
    if (copy != parent) heap_free(copy, length + 1);
    return exists;
}

// A time that lies far ahead was set by hand.
bool was_settled_at(const struct statx *status, int64_t time_ns) {
    int64_t then_s = (clock_ns(CLOCK_REALTIME) - (now_ns() - time_ns)) / NS_PER_S;
    return status->stx_mtime.tv_sec < then_s - 1 || status->stx_mtime.tv_sec > then_s + 1;
}
