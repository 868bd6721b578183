// System calls in assembly, which no wrapper sees, not even that of `syscall`.
#pragma once

#include "../../shim/base/sys.h"

static inline long as_from_libc(long result) { return result < 0 ? errno = (int)-result, -1 : result; }

#define bypass(...) as_from_libc(sys(__VA_ARGS__))
