// The process that the shim is a guest in. An address that it hands us may be bad, and then the
// plain call must get to say EFAULT, so its memory is touched only through these.
#pragma once

#include "base/base.h"

struct link_map;

bool host_has_glibc(void);

// The objects that are loaded, the program first. NULL without glibc.
const struct link_map *host_objects(void);

// Notes which process this is: at the start, and in the child of a fork.
void host_adopt(void);
// False in the child of vfork or of a raw clone, which has our memory but none of our helpers.
bool host_is_this_process(void);
// Before a call that may make a child that runs in this very memory.
void host_expect_shared_memory(void);

// The size of each thread's variables, in the program and the libraries that it started with.
size_t host_thread_local_bytes(void);
// The status that the main thread ended with while others went on, or -1. A helper may ask.
int host_main_thread_status(void);

bool host_can_read(const void *address, size_t size_bytes);
bool host_can_read_path(const char *path);
bool host_read(void *target, uintptr_t address, size_t size_bytes);
bool host_write(void *address, const void *source, size_t size_bytes);

// Whether an open could have a number.
bool host_has_spare_descriptor(void);

// True if this thread blocks a signal that has a handler, as it does while it runs that handler.
bool host_may_be_in_handler(void);
// Before the program starts one, which inherits what this thread blocks.
void host_note_new_thread(void);

// One line on standard error.
__attribute__((format(printf, 1, 2))) void host_tell(const char *format, ...);
