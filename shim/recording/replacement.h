// A file that is written under another name, and takes the place of the old one only once it is whole.
// Only an errand may write one.
#pragma once

#include <limits.h>

#include "recording/format.h"

struct replacement {
    int fd;
    long error; // the first
    uint32_t checksum, size_bytes;
    size_t buffered_bytes;
    char path[PATH_MAX + 32];
    uint8_t buffer[56 << 10];
};

void replacement_begin(struct replacement *, const char *file);
// Anything that follows the header.
void replacement_add(struct replacement *, const void *bytes, size_t size_bytes);
// Returns 0 or a negative errno, after which the old file is as it was.
long replacement_finish(struct replacement *, const char *file, uint32_t label_bytes);
