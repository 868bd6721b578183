// What the calling thread may do to files. A program can change that by routes that no wrapper sees, such as a
// function from dlsym on libc's own handle, so it is asked of the kernel.
#pragma once

#include <stdint.h>

// A digest of its user, groups and capabilities, and of whether it has taken the first step into a sandbox. It differs
// after any change of those. A helper may ask.
uint64_t rights_now(void);
