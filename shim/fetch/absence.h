// Finding out that a path leads nowhere, in a way that can be checked later without asking the server again.
//
// FUSE keeps no memory of a name that is missing, so warming cannot spare the program a look-up that fails. And most of
// those of a compiler or a module loader do, along its search path.
#pragma once

#include "storage/identity.h"

enum { MAX_ABSENT_PATH = 1024 };

// All zeros unless a name was missing on a mount where that is worth serving.
struct absence {
    const char *rest;      // of the path, from that name on
    unsigned name_changes; // in its directory, before the look-up
};

// Goes down an absolute path. Returns -ENOENT at a name that is missing, with the earlier attributes of its directory
// in `directory`. Otherwise 0, whatever else was in the way.
long absence_look_up(struct absence *, struct statx *directory, const char *path);
