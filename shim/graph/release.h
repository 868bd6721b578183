// Getting early work and its open files out of the program's way. These enter the thread themselves.
#pragma once

#include <stdbool.h>

// Whether this thread has any jobs with the helpers, and a wait for them, within reason.
bool has_work_in_flight(void);
void await_work_in_flight(void);

// Those that this thread was served, whose open file the program is about to lock.
void release_served_files(void);
// All regular files on remote mounts. This thread's graphs that only guess then keep off them for good.
void release_remote_files(void);
// Before a child starts, which may remove any of them: has helpers close the remote files that they hold for this
// thread.
void release_files_for_child(void);
