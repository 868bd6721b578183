// The functions that we stand in for.
#pragma once

#include "base/symbols.h"

typedef long plain_function(long, ...);

struct next {
    plain_function *_Atomic function; // NULL until it is found, and if there is none
    atomic_bool is_looked_up;
    atomic_bool is_libc; // and not another preloaded library's wrapper, behind whose back we must not serve
    // Neither libc's nor a wrapper of it, but a library's own function, as an old `getline` is. Its arguments may mean
    // anything.
    atomic_bool is_namesake;
};

void find_next(struct next *, const char *name, enum version);

static inline struct next *next_of(struct next *next, const char *name, enum version version) {
    if (RARELY(!next->is_looked_up)) find_next(next, name, version);
    return next;
}
