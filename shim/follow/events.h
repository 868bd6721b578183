// What the wrappers tell of calls that no graph predicts, but that early work must make way for.
#pragma once

// After the program has made or removed a name. A NULL path stands for one that we cannot tell.
void observe_name_change(int directory, const char *path);
// Before it makes one, or changes a file's attributes. Here a NULL path stands for `directory` itself, which is any
// file.
void observe_change(int directory, const char *path);
// Before it removes or replaces one.
void observe_removal(int directory, const char *path);

// Before the process changes its rights, its limits or its view of the file system, or takes a lease.
void observe_new_identity(void);
// Before a change that the kernel may refuse to a process with more than one thread.
void observe_new_namespace(void);
// Before it locks all of its memory, which our stacks and buffers would count towards. No helper starts again.
void observe_memory_lock(void);
// Before it restricts its own system calls. From then on we make none.
void observe_sandbox(void);

// Before it starts a process, or what may be one.
void observe_new_task(void);
// The same, before libc's `fork`.
void observe_new_copy(void);
void observe_new_thread(void);
// In the parent, after a fork.
void observe_fork(void);
// Before an open, while `self.opens_after_fork`.
void observe_open_after_fork(const char *path);
