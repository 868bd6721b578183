// Operations beyond the engine's own.
#pragma once

#include "engine/engine.h"

// fd, size_bytes, offset_bytes. It ends when the last page is there, and gives 1, or 0 if the file is shorter.
extern const struct operation op_warm_range;
// The same from the file's start, for a server that streams each open file: in order, and two pieces at a time, as the
// kernel would.
extern const struct operation op_warm_in_order;
// buffer, size_bytes: in one of the program's mappings, which may be gone by then.
extern const struct operation op_warm_mapping;
// fd, path
extern const struct operation op_unlink;
