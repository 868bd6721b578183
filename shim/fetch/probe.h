// Finding out how a mount treats an open file, by trying it on one that was about to be opened anyway.
#pragma once

#include "storage/mount.h"

// `keeps_cache` is learned last, and only those who need it wait for it.
static inline bool probe_is_due(const struct mount *mount, bool needs_keeping) {
    return !mount->seeks || (needs_keeping && !mount->keeps_cache);
}

// Blocks until it has learned what it can from this regular file, which must have at least two bytes, or until another
// helper has. The descriptors that it uses are its own, and are closed again.
//
// Where files are read only in order, a probe would make another reader's reads fail. So it leaves the file alone once
// `is_given_up` is set, and the program calls `probe_await` between setting that and opening the file for itself.
void probe_mount(struct mount *, bool needs_keeping, int directory, const char *path, int flags,
                 const atomic_bool *is_given_up);

// Whether any file is being probed.
extern atomic_uint probe_count;
// Waits while one with the same last name is.
void probe_await(const char *path);
// In the child of a fork.
void probes_forget(void);
