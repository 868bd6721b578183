// The helpers' own table of descriptors.
//
// POSIX locks belong to a table, and closing any descriptor of a file drops that table's locks on it. In a table of
// their own, helpers can neither do that nor take the program's numbers.
#pragma once

#include "engine/engine.h"

// Gives the calling thread a copy of its table, or of as little of it as the kernel allows. False if that is refused.
bool table_unshare(const struct engine_options *);
// Closes all of such a copy but the shared descriptors, and makes room for many.
void table_prepare(const struct engine_options *);
void table_close_all(void);
