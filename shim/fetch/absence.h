// Finding out that a path leads nowhere, in a way that can be checked later without asking the server again.
//
// FUSE keeps no memory of a name that is missing, so warming cannot spare the program a look-up that fails. And most of
// those of a compiler or a module loader do, along its search path.
#pragma once

#include "storage/identity.h"

enum { MAX_ABSENT_PATH = 1024 };

// Goes down an absolute path. At a name that is missing, it returns the rest of the path from that name on, with the
// earlier attributes of its directory in `directory`. Otherwise NULL, whatever else was in the way.
const char *absence_look_up(const char *path, struct statx *directory);
