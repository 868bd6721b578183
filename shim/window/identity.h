// Which file something is, and what kind of storage it is on.
#pragma once

#include <fcntl.h>
#include <sys/stat.h>

#include "base/base.h"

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

// The attributes that the kernel has at hand, with no round trip. An empty path means `fd` itself.
static inline bool peek_status(int fd, const char *path, struct statx *status) {
    return sys(statx, fd, path, AT_EMPTY_PATH | AT_STATX_DONT_SYNC | AT_NO_AUTOMOUNT, STATX_BASIC_STATS, status) == 0;
}

// The same file, with no sign of a change to its contents or to who may open it.
bool is_unchanged(const struct statx *before, const struct statx *now);

enum storage {
    STORAGE_UNKNOWN,
    STORAGE_LOCAL,
    STORAGE_REMOTE, // every open is a round trip
    STORAGE_PSEUDO, // opening or reading may do anything
};

enum storage storage_recall(uint64_t device);
// Asks the file system of `fd`, which may block, and remembers the answer.
enum storage storage_learn(uint64_t device, int fd);
bool storage_any_remote(void);
