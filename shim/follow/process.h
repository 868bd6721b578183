// The events of the whole process that concern followers as well as coherence. None needs `self`.
#pragma once

// Before the program starts a process, or what may be one.
void before_child(void);
void before_thread(void);
// Before it restricts its own system calls. From then on we make none.
void before_sandbox(void);
