// Operations that fill the page cache.
#pragma once

#include "engine/engine.h"

// fd, size_bytes, offset_bytes. It ends when the last page is there, and gives 1, or 0 if the file is shorter.
extern const struct operation op_warm_range;
// buffer, size_bytes: in one of the program's mappings, which may be gone by then.
extern const struct operation op_warm_mapping;
