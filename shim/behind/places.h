// Where a call leads, in the terms that the writer knows: a path from the root with no link or `..` in it.
//
// Directories are always made for real, so the kernel can resolve all but the last name.
#pragma once

#include "behind/client.h"

struct place {
    enum {
        PLACE_NOWHERE,    // the plain call will fail by itself
        PLACE_ELSEWHERE,  // nothing is ever deferred there
        PLACE_DESCRIPTOR, // a link in /proc to some descriptor, which may be a spool file's
        PLACE_REMOTE,
        PLACE_SPOOL,
        PLACE_UNKNOWN, // the process is short of something, or the path is too long
    } kind;
    unsigned traits; // of a request
    uint64_t device; // PLACE_REMOTE
    uint32_t file;   // PLACE_SPOOL
    bool is_file;    // PLACE_ELSEWHERE: a regular one is there now
    bool is_on_disk; // PLACE_ELSEWHERE: and not in /proc or the like
};

// These write the path of a remote place to `found`. A link in the last place is followed only if it is not remote.
struct place place_of_descriptor(int fd, char found[PATH_MAX]);
struct place place_of_path(int fd, const char *path, bool follows, char found[PATH_MAX], char scratch[2][PATH_MAX]);

// Whether `found` is a link. If so, the place is now where that leads.
bool place_follow(struct place *, char found[PATH_MAX], char scratch[2][PATH_MAX]);
