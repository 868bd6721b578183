// Entry types that our own listings have used up.
//
// A file system may give types only when it asks its server, and DT_UNKNOWN while it answers from a cache of its own,
// as sshfs does. So a directory that we have listed is marked until the program has listed it too. If the program gets
// DT_UNKNOWN there, it would have had the type but for us, and the type is put back. Any thread may use these.
#pragma once

#include <dirent.h>

#include "storage/identity.h"

// Before the first listing of a remote directory. False if there is no memory, and then there must be none.
bool types_prepare(void);

// Around a listing of ours. Its directory counts as marked meanwhile, and stays so if it had types to use up.
uint64_t types_begin_listing(int fd);
void types_end_listing(uint64_t mark, bool gave_types);

// The program has been given this entry of the directory `fd`.
void types_restore(int fd, const char *name, unsigned char *type);
// The same, where libc has the directory open and we know only its path.
void types_restore_in(int fd, const char *path, struct dirent64 *);
// It has come to a directory's end. An empty path means `fd` itself.
void types_note_end(int fd, const char *path);
// Whether any directory is marked.
extern atomic_uint *_Atomic types_mark_count;
static inline bool types_any_marked(void) {
    atomic_uint *count = types_mark_count;
    return RARELY(count && *count);
}

// From the entry's attributes, which may block. DT_UNKNOWN if they cannot be had.
unsigned char type_of_entry(int fd, const char *name);
