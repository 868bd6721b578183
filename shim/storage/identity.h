// Which file something is, and whether it has changed.
#pragma once

#include <fcntl.h>
#include <sys/stat.h>

#include "base/base.h"

// On a network file system a read marks the cached access time as stale, and asking for it then costs a round trip.
// Left out of the question, it is given from the cache: from before our read, as the plain run sees it.
#define STATX_BUT_ATIME (STATX_BASIC_STATS & ~STATX_ATIME)

// Both came with Linux 5.8. Older kernels leave them clear, and older headers have no names for them.
#ifndef STATX_ATTR_MOUNT_ROOT
#define STATX_ATTR_MOUNT_ROOT 0x2000
#endif

static inline uint64_t mount_id_of(const struct statx *status) {
    uint64_t id;
    memcpy(&id, (const char *)status + offsetof(struct statx, stx_dev_minor) + sizeof status->stx_dev_minor, sizeof id);
    return id;
}

// All zeros when it is not known.
struct identity {
    uint64_t device, inode;
};

static inline struct identity identity_of(const struct statx *status) {
    return (struct identity){(uint64_t)status->stx_dev_major << 32 | status->stx_dev_minor, status->stx_ino};
}

static inline bool identity_is_known(struct identity identity) { return identity.device || identity.inode; }
static inline bool same_identity(struct identity a, struct identity b) {
    return a.device == b.device && a.inode == b.inode;
}

static inline uint64_t hash_identity(struct identity file) {
    uint64_t hash = (file.inode + (file.device << 20)) * UINT64_C(0x9e3779b97f4a7c15);
    return hash ^ hash >> 32;
}

// The attributes that the kernel has at hand, with no round trip. An empty path means `fd` itself.
static inline bool peek_status(int fd, const char *path, struct statx *status) {
    return sys(statx, fd, path, AT_EMPTY_PATH | AT_STATX_DONT_SYNC | AT_NO_AUTOMOUNT, STATX_BASIC_STATS, status) == 0;
}

static inline struct identity identity_at(int fd, const char *path) {
    struct statx status = {0};
    return peek_status(fd, path, &status) ? identity_of(&status) : (struct identity){0};
}

// The same, of the directory that holds the last name of `path`.
bool peek_status_of_parent(int fd, const char *path, struct statx *);

static inline bool same_time(struct statx_timestamp a, struct statx_timestamp b) {
    return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

// The same file, with no sign of a change to its contents or to who may open it.
bool is_unchanged(const struct statx *before, const struct statx *now);

// Whether it was last changed so long before `time_ns`, on the monotonic clock, that its writer has probably finished,
// and that another change would move its times. Those of sshfs count whole seconds.
bool was_settled_at(const struct statx *, int64_t time_ns);
