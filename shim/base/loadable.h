// Which loader a program that is about to be run will get.
#pragma once

#include "base/base.h"

struct program {
    int directory;
    const char *path;   // empty for the descriptor itself. It may be a bad address.
    bool searches_path; // as execvp does
};

// True for one of another C library, word size or processor. A script counts as its interpreter. False for one that
// cannot be read, and for a static one, which ignores LD_PRELOAD and may pass it on.
bool has_another_loader(struct program);
