// The shim's own memory. The program's allocator is off limits: we may be called from inside it, or
// from a signal handler that interrupted it. The heap has a fixed budget, so any allocation may fail.
#pragma once

#include <stddef.h>

// Not cleared. A multiple of a power of two is aligned to that power, up to a page, which suits O_DIRECT.
void *heap_allocate(size_t size_bytes);
void *heap_allocate_zeros(size_t size_bytes);
void heap_free(void *, size_t size_bytes);

// Lowers the budget, or restores it. What is mapped already stays.
void heap_limit(size_t most_bytes);

// In the child of a fork, where another thread may have been halfway through a change.
void heap_forget(void);
