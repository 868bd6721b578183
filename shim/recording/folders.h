// The folders of the user's cache. Only an errand may call these.
//
// The last three on the way to a recording are ours to make: `.cache` or $XDG_CACHE_HOME, `foreactor` and `recordings`.
// One is made only if it was missing when the command started, so none that the command removes comes back.
#pragma once

#include "base/base.h"

enum { OWN_FOLDERS = 3 };

// How many are missing on the way to the file, up to OWN_FOLDERS + 1.
unsigned folders_missing(const char *file);

// Makes the last `count` of them. Returns 0, or a negative errno: -EPERM if the file, or a folder, would lie in another
// user's.
long folders_make(const char *file, unsigned count);
