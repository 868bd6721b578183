// Entry types that our own listings have used up.
//
// A file system may give types only when it asks its server, and DT_UNKNOWN while it answers from a cache of its own,
// as sshfs does. So a directory that we have listed is marked until the program has listed it too. If the program gets
// DT_UNKNOWN there, it would have had the type but for us, and the type is put back. Any thread may use these.
#pragma once

#include <dirent.h>

#include "storage/identity.h"

// Around a listing of ours. The mark is taken back if the listing had no types to use up.
struct types_listing {
    struct identity directory;
    bool has_marked;
    unsigned typed_listings;
};

struct types_listing types_begin_listing(struct identity directory);
void types_end_listing(struct types_listing, bool gave_types);

// The program has been given this entry of the directory `fd`.
void types_restore_at(int fd, const char *name, unsigned char *type);
static inline void types_restore(int fd, struct dirent64 *entry) {
    types_restore_at(fd, entry->d_name, &entry->d_type);
}
// It has come to that directory's end.
void types_note_end(int fd);
// Whether the two above have anything to do.
extern atomic_uint types_mark_count;
static inline bool types_any_marked(void) { return atomic_load_explicit(&types_mark_count, memory_order_relaxed); }

// From the entry's attributes, which may block. DT_UNKNOWN if they cannot be had.
unsigned char type_of_entry(int fd, const char *name);
