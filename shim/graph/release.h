// Making helpers let go of open files that would be in the program's way. These enter the thread themselves.
#pragma once

// Those that this thread was served, whose open file the program is about to lock.
void release_served_files(void);
// All regular files on remote mounts. This thread's graphs that only guess then keep off them for good.
void release_remote_files(void);
