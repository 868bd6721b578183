// What our early reads have left behind in files that the program has not come to. It outlasts runs and helpers. Any
// thread may use these.
#pragma once

#include "storage/identity.h"

// ---- Access times ----
//
// Only a file's owner may read it with O_NOATIME, and a server may ignore that flag. So the time from before is kept,
// and is put back in what the program's stat gives, until the program has read the file itself.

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

// ---- Pages in the cache of one of the kernel's network clients ----
//
// An early open may have earned the client a lease, under which a new open asks the server nothing. Samba neither
// breaks that for a change made on its own machine, nor reports the new mtime. So once the program has synchronised
// with another, the pages must go. An epoch counts such events: see coherence/coherence.h.

// Before a helper reads the file. The first epoch is kept, since a later read may only find those pages.
void pages_keep(struct identity, unsigned epoch);

extern atomic_bool pages_in_use;
static inline bool pages_any_kept(void) { return RARELY(atomic_load_explicit(&pages_in_use, memory_order_relaxed)); }

// After the program has opened a file. Returns whether its pages were from another epoch, and so were dropped.
bool pages_drop_if_outdated(int fd, unsigned epoch);

// ---- Claims on files that must have one reader at a time ----
//
// Where a mount's entry lacks SEEKS, two opens of one file disturb each other. On rclone they take turns to fill the
// page cache, so that each stream is read out of order. On s3fs the later one gets the contents that the earlier has
// fetched.

// Before a helper opens the file. False if it must not. It releases the claim once it has closed the file.
bool claim_for_helper(struct identity);
void claim_release(struct identity);
void claims_release_all(void); // when no helper is left
// Before the program opens it, or is served it. False if a helper has it open.
bool claim_for_program(struct identity);

extern atomic_bool claims_in_use;
static inline bool claims_any_made(void) { return RARELY(atomic_load_explicit(&claims_in_use, memory_order_relaxed)); }

// Before the program closes a file. After a close that goes unseen, helpers just keep away from it.
void claims_note_close(int fd);
