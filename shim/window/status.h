// Attributes of a file that helpers have read early.
//
// On a network file system a read marks the cached access time as stale, and `stat` asks for that
// time, so it would wait for a round trip that the plain run does not make. `statx` can leave it
// out of the question, and then gives the cached one: from before our read, as the plain run sees it.
#pragma once

#include "window/act.h"

#define STATX_BUT_ATIME (STATX_BASIC_STATS & ~STATX_ATIME)

// Makes the program's stat in that way. False if the plain call must be made.
bool status_serve(struct act *);
