// Which libraries a call of dlopen has loaded. The loader's own opens pass no wrapper, so its list is compared instead.
//
// Another thread may be changing that list, under a lock that a wrapper cannot take. So it is read as any doubtful
// memory is, and at worst a name is missed.
#pragma once

#include "recording/format.h"

struct libraries {
    uintptr_t last; // the loader's entry that was seen last
    unsigned left;  // that may still be looked at
    char path[MAX_RECORD_PATH];
};

// Before dlopen.
void libraries_mark(struct libraries *);
// After it. Puts the next new library in `path`, or gives false.
bool libraries_next(struct libraries *);
