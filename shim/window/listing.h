// A directory's entries, or the program's arguments, as a list that a graph can go through.
#pragma once

#include <dirent.h>

#include "base/object.h"

struct listing {
    struct foreactor_object object;
    struct block *records; // `struct dirent64`s, or plain strings
    uint32_t count;
    uint32_t offsets[]; // into the records
};

extern const struct object_class listing_class;

enum order { BY_NAME, BY_PATH, BY_LOCALE, BY_INODE };

// Reads to the end and rewinds, so that the descriptor is as if just opened. It blocks. Of a
// directory too large to hold, it gives the start. NULL after an error.
struct listing *listing_read(int fd);
struct listing *listing_of_strings(char *const *strings);
struct listing *listing_sorted(struct listing *, enum order);
