// Work on a recording's file, which may lie on a mount that has stalled and that the program never touches.
//
// A thread would not do: exit and exec wait for every thread, and nothing ends one whose request a FUSE server has
// taken. So the work is done by a short-lived process that shares our memory. It holds none of the program's
// descriptors, sends no SIGCHLD, and is not reported by an ordinary wait.
#pragma once

#include "base/base.h"

// Runs on a stack of its own, with room for 64 KiB of variables. It may be killed at any point, so it takes no lock,
// and gives the kernel nothing to fill but that stack and its own mappings.
typedef void errand_work(void *context);

// Waits for as long as the work makes progress. Returns 0 once it is done, -ETIMEDOUT if it has stalled, -ECHILD if no
// process could be started, or -EINTR if another has killed it.
long errand_run(errand_work *, void *context);

// From the work, after each step that may have waited for storage.
void errand_note_progress(void);
