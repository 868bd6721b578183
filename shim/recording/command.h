// What a command is known by. `base` is the directory in which its root was started, and `arguments` start with the
// program's name.
#pragma once

#include "recording/format.h"

// The same for a process of a later run, on another mount point and with other temporary files.
uint32_t command_hash(const char *base, char *const *arguments);

// Writes the directory and the arguments, each with a zero byte, as far as MAX_LABEL_BYTES hold them. Returns the size.
size_t command_label(char *label, const char *base, char *const *arguments);

// Writes at most PATH_MAX bytes. False if the user has no cache.
bool command_file_in_cache(char *file, const char *base, char *const *arguments);
bool command_is_in_cache(const char *file);
