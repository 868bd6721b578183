// A directory's entries, or some strings, as a list that a graph can go through.
#pragma once

#include <dirent.h>

#include "base/object.h"
#include "storage/identity.h"
#include "storage/paths.h"

struct listing {
    struct foreactor_object object;
    struct block *records; // `struct dirent64`s, or plain strings
    int64_t next_position; // where the directory's next part starts, or 0 if this is its last

    // Of a whole directory that may be served: its records as the kernel gave them, and what it was like just before.
    struct block *as_given;
    struct statx status;

    uint32_t untyped_count;        // entries that came as DT_UNKNOWN
    _Atomic uint32_t next_to_type; // shared by the helpers that look them up
    uint32_t count;
    uint32_t offsets[]; // into the records, without `.` and `..`
};

extern const struct object_class listing_class;

enum order { BY_NAME, BY_PATH, BY_LOCALE, BY_INODE, REVERSED };

// Reads as much of a directory as one listing holds, from 0 or from a `next_position`. It blocks, and gives NULL after
// an error. It reads through a descriptor of its own, since a seek does not make one new again.
struct listing *listing_read(int directory, const char *path, int flags, int64_t position);
// Looks up the next entry that has no type, which blocks. Returns the type, or -ENOENT once none is left. Several
// threads may share the work, while another reads the types with entry_type.
int listing_type_next(struct listing *, int directory);
static inline unsigned char entry_type(const struct dirent64 *entry) {
    return __atomic_load_n(&entry->d_type, __ATOMIC_RELAXED);
}

// Takes over the reference to `texts`, which may be NULL. Each of them ends with a zero.
struct listing *listing_of_texts(struct block *texts, uint32_t count);
struct listing *listing_of_strings(char *const *strings);
struct listing *listing_sorted(struct listing *, enum order);
// In place, for a listing of texts. A sorted one keeps each path once.
void listing_sort_paths(struct listing *, enum path_order);
