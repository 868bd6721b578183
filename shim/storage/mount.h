// Which entry of the table of file systems applies to each mount. The kernel's table of mounts says, so no server is
// asked. All threads share these records.
#pragma once

#include "storage/file_systems.h"
#include "storage/identity.h"

struct mount {
    _Atomic uint64_t device;
    const struct file_system *_Atomic system;
    _Atomic int64_t learned_ns;
    // Whether its server has asked that reads bypass the page cache, which the table of mounts does not show.
    _Atomic enum cache_use { CACHE_UNTRIED, CACHE_USED, CACHE_BYPASSED } cache_use;
};

// At the start, with the user's choices: `ENTRY` for every mount that has a server, or `MOUNT_POINT=ENTRY`, with colons
// between. It keeps a copy. Returns the first choice that is neither, which it ignores, or NULL.
const char *mounts_choose(const char *choices);

// The mount that a file lies on. A device's number passes to another mount once its own has gone, so a record is good
// for only a moment, and is then read again. Never NULL: in doubt, it has the most careful entry.
struct mount *mount_learn(const struct statx *);
// The record as it stands, or NULL.
struct mount *mount_recall(uint64_t device);
// When mounts may have come or gone.
void mounts_expire(void);

// These accept NULL.
static inline bool mount_is(const struct mount *mount, enum storage storage) {
    return mount && mount->system->storage == storage;
}
static inline bool mount_is_local(const struct mount *mount) { return mount_is(mount, STORAGE_LOCAL); }
// Every open is a round trip, and takes a descriptor at the server.
static inline bool mount_is_remote(const struct mount *mount) {
    return mount_is(mount, STORAGE_CLIENT) || mount_is(mount, STORAGE_FUSE);
}
static inline bool mount_has(const struct mount *mount, enum trait trait) {
    return mount && mount->system->traits & trait;
}
bool mount_serves(const struct mount *, enum served);

// With FOREACTOR_SERVE=always, a disk serves all that any file system does.
void mounts_serve_locally(void);
bool mounts_any_remote(void);
