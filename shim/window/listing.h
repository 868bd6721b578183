// A directory's entries, or the program's arguments, as a list that a graph can go through.
#pragma once

#include <dirent.h>

#include "base/object.h"

struct listing {
    struct foreactor_object object;
    struct block *records; // `struct dirent64`s, or plain strings
    int64_t next_position; // where the directory's next part starts, or 0 if this is its last
    uint32_t count;
    uint32_t offsets[]; // into the records
};

extern const struct object_class listing_class;

enum order { BY_NAME, BY_PATH, BY_LOCALE, BY_INODE };

// Reads as much of a directory as one listing holds, from 0 or from a `next_position`. It blocks. It reads through a
// descriptor of its own, since a seek does not make one new again. NULL after an error.
struct listing *listing_read(int directory, int64_t position);
struct listing *listing_of_strings(char *const *strings);
struct listing *listing_sorted(struct listing *, enum order);
