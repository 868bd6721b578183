// A parent that hands each name to a short-lived child, as `find -exec`, `xargs -n1` and a shell's loop do.
//
// The parent knows the names to come, and the child has the wait. So each child tells its parent which name it was
// given, and the parent's followers are shown that as a call of the parent's own.
#pragma once

#include <stdbool.h>

// In the parent.
void children_before_start(void);
void children_after_wait(void);

// Before a command line is run: by the parent through posix_spawn, or else by the child. Returns whether it
// is one more of a series of brief commands, each for one small file.
bool children_note_command(char *const *words, bool is_spawn);
