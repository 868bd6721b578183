// Handing an open file to the program.
#pragma once

#include "window/file.h"

// Returns the program's new descriptor, or -1.
int handover(struct window *, const struct file *, bool close_on_exec);
