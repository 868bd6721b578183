#include "storage/identity.h"

#include <limits.h>

#include "base/heap.h"

static bool same_time(struct statx_timestamp a, struct statx_timestamp b) {
    return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

bool is_unchanged(const struct statx *before, const struct statx *now) {
    return same_identity(identity_of(before), identity_of(now)) && before->stx_size == now->stx_size &&
           before->stx_mode == now->stx_mode && before->stx_uid == now->stx_uid && before->stx_gid == now->stx_gid &&
           before->stx_nlink == now->stx_nlink && same_time(before->stx_mtime, now->stx_mtime) &&
           same_time(before->stx_ctime, now->stx_ctime);
}

struct identity identity_of_parent(int fd, const char *path) {
    char parent[NAME_MAX + 1], *copy = parent;
    size_t length = (size_t)(last_name(path) - path);
    // Most paths fit the stack, which may be a signal handler's small one.
    if (length >= sizeof parent && !(copy = heap_allocate(length + 1))) return (struct identity){0};
    *(char *)mempcpy(copy, path, length) = '\0';
    struct identity identity = identity_at(fd, copy);
    if (copy != parent) heap_free(copy, length + 1);
    return identity;
}
