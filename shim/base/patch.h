// Leading a function of the program's to a wrapper, by a jump over its first instructions. Only memory is changed.
//
//   the function  jump to the island                       the rest of its code
//   the island    jump to the wrapper | the first instructions, and a jump to the rest
//
// The island is a page of our own, near enough for a short jump. plugins/compiler/patch/ has worked out what goes
// there.
#pragma once

#include "base/base.h"
#include "foreactor.h"

enum patch_result {
    PATCH_DONE,
    PATCH_ABSENT,       // the process has no binary of that name
    PATCH_OTHER_BINARY, // it has one, which is not the one that was analysed
    PATCH_OTHER_CODE,   // it has the very one, but the function is not as in the file
    PATCH_FORBIDDEN,
    PATCH_NO_ROOM,
};

// From a constructor, when no other thread is likely to be in the function. Unless it is done, nothing has changed.
enum patch_result patch_apply(const struct foreactor_patch *);
