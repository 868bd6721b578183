// Access times that our early reads have moved.
//
// Only a file's owner may read it with O_NOATIME, and a server may ignore that flag. So the time from before is kept,
// and is put back in what the program's stat gives, until the program has read the file itself. Any thread may use
// these.
#pragma once

#include "storage/identity.h"

// Before a helper reads the file that has these attributes.
void atimes_keep(const struct statx *);

extern atomic_bool atimes_in_use;
// Whether the others have anything to do.
static inline bool atimes_any_kept(void) { return RARELY(atomic_load_explicit(&atimes_in_use, memory_order_relaxed)); }

// After a stat that has succeeded. `fd` is the file itself, or -1 if it was named.
void atimes_restore(int fd, struct stat *);
void atimes_restore_extended(int fd, struct statx *);
// Before the program closes a file, which it has presumably read.
void atimes_note_close(int fd);
