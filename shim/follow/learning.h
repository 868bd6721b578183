// What the wrappers tell `--learn`, besides the calls that graphs are shown. Each does nothing without it.
#pragma once

#include "graph/graph.h"

// From the constructor, once the built-in plugins have registered. The arguments start with the program's name.
void learn_begin(char *const *arguments);
// Before the process ends, becomes another program or confines itself.
void learn_before_leaving(void);

// Before and after a call that may change its user, and before it locks its memory.
void learn_at_rights_change(void);

// Before it starts a process, or waits for one.
void learn_before_child(bool starts);
// Before it makes, removes or changes a name. A NULL path stands for `directory` itself.
void learn_before_change(int directory, const char *path);

void learn_before_dlopen(void);
// Before libc lists a directory for the program.
void learn_before_scan(int directory, const char *path);
void learn_after_mapping(int fd, int64_t offset_bytes, size_t size_bytes);
// In the child of a fork.
void learn_in_child(void);
