// What is known of each mount. All threads share these records, and fetch/probe.c fills in the facts.
#pragma once

#include "base/base.h"

enum storage {
    STORAGE_UNKNOWN,
    STORAGE_LOCAL,
    STORAGE_REMOTE, // every open is a round trip, and takes a descriptor at the server
    STORAGE_PSEUDO, // opening or reading may do anything
};

enum fact { FACT_UNKNOWN, FACT_YES, FACT_NO };

struct mount {
    _Atomic uint64_t device;
    _Atomic enum storage storage;
    atomic_bool has_own_server; // FUSE, where each open file may be a stream

    atomic_bool is_being_probed;
    _Atomic enum fact seeks;        // an open file can be read in any order
    _Atomic enum fact caches_reads; // reads go through the page cache
    _Atomic enum fact keeps_cache;  // a file's cached pages outlast its next open
};

// NULL for a mount that has not been learned.
struct mount *mount_recall(uint64_t device);
// Asks the file system of `fd` if it has to, which may block. NULL if that fails.
struct mount *mount_learn(uint64_t device, int fd);
// The same for the file system that a path leads to. A link in its last name is not followed.
struct mount *mount_at(const char *path);

static inline bool mount_is_remote(const struct mount *mount) { return mount && mount->storage == STORAGE_REMOTE; }
static inline bool mount_is_local(const struct mount *mount) { return mount && mount->storage == STORAGE_LOCAL; }
// As NFS and SMB are, and FUSE is not.
static inline bool mount_is_kernels_client(const struct mount *mount) {
    return mount_is_remote(mount) && !mount->has_own_server;
}
bool mounts_any_remote(void);
bool mounts_any_with_own_server(void);

// In the child of a fork, where no probe will finish.
void mounts_forget_probes(void);
