// What the wrappers tell of calls that no graph predicts, but that early work must make way for.
#pragma once

// After the program has made or removed a name. A NULL path stands for one that we cannot tell.
void observe_name_change(int directory, const char *path);
// Before it removes or replaces one.
void observe_removal(int directory, const char *path);

// Before the process changes its rights or its view of the file system.
void observe_new_identity(void);
// Before a change that the kernel may refuse to a process with more than one thread.
void observe_new_namespace(void);
// Before it restricts its own system calls. From then on we make none.
void observe_sandbox(void);
