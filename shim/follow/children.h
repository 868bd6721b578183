// A parent that hands each name to a short-lived child, as `find -exec`, `xargs -n1` and a shell's loop do.
//
// The parent knows the names to come, and the child has the wait. So each child tells its parent which name it was
// given, and the parent's followers are shown that as a call of the parent's own.
#pragma once

void children_before_start(void);
void children_after_wait(void);
