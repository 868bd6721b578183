// Reading a recording from its file. It is copied, since a mapping of a file that is cut short raises SIGBUS.
// In the library, only an errand may open and read it.
#pragma once

#include "recording/format.h"

struct stored {
    int fd;
    size_t size_bytes; // 0 if there is nothing to read
    // There is no file, or it is a recording of the user's own that is neither write-protected nor of a later version.
    bool may_replace;
    const char *fault;         // why it cannot be replayed,
    long error;                // or else this, if anything
    void (*on_progress)(void); // optional: called after each piece that is read
};

// Checks the header. A symbolic link in `path`, which has room for PATH_MAX bytes, is replaced with its target.
struct stored stored_open(char *path);
// Reads it whole, and checks it. Returns its size, or 0.
size_t stored_read(struct stored *, uint8_t *target);
void stored_close(struct stored *);

struct tracks tracks_of_recording(const uint8_t *recording, size_t size_bytes);
