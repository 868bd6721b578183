// Handing open files to the program, for the window that owns the channel.
#pragma once

#include "window/file.h"

// Files are sent ahead, in the order in which the program will want them. False if there is no room now.
bool handover_send(struct window *, struct file *);
// Returns the program's new descriptor, or -1. Files that were sent before this one are thrown away.
int handover_receive(struct window *, struct file *, bool close_on_exec);
// Throws away all that has been sent, and leaves the channel to other windows.
void handover_end(struct window *);
