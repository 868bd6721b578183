// A recording as a graph: it predicts the calls of one track, in their order.
//
// Each becomes a stat, an open for reading, a link's target or a read into the kernel's cache. So whatever a recording
// says, it has no side effect, and fetch/file_job.c sees to it that only regular files and directories are opened.
#pragma once

#include "graph/match.h"
#include "recording/format.h"

extern const struct foreactor_plugin replay_plugin;

// Predicts what follows the call, which the cursor has just passed, up to the thread's next child. NULL if there is no
// memory.
struct run *replay_start(struct prefetcher *, const struct cursor *, const struct call *);
// The prediction for the record that the cursor has just passed, if the run has it.
struct prediction *replay_prediction_at(struct run *, const struct cursor *);
// The program is reading this file through `fd`, so helpers may read it too, if they have not opened it.
void replay_adopt(struct file *, int fd);
