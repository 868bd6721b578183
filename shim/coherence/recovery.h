// Rule 7: errors that early work may have caused. Each function is for a call of the program's that has just failed
// and has done nothing, and says whether to make it again.
#pragma once

#include "base/call.h"

// For a call that opens something at a server, whose table of descriptors guesses may have filled: ours, or those of
// another process. `tries` counts from 1.
bool recover_open(const struct call *, unsigned tries);

// For a descriptor that was served. Its connection may have dropped, or its file been replaced, before the program
// asked for it. It is exchanged for a fresh one.
bool recover_served_descriptor(const struct call *);
// The same, before a call that cannot be made again or that fails only later: a copy inside the kernel, or a mapping.
void try_served_descriptor(int fd);
