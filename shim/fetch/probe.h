// Finding out how a mount treats an open file, by trying it on one that was about to be opened anyway.
#pragma once

#include "storage/mount.h"

// `keeps_cache` is learned last, and only those who need it wait for it.
static inline bool probe_is_due(const struct mount *mount, bool needs_keeping) {
    return !mount->seeks || (needs_keeping && !mount->keeps_cache);
}

// Blocks until it has learned what it can from this regular file, which must have at least two bytes, or until another
// helper has. The descriptors that it uses are its own, and are closed again.
void probe_mount(struct mount *, bool needs_keeping, int directory, const char *path, int flags);
