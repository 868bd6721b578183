// Included first in the test programs that are built for glibc 2.28. These are the functions that came after it.
#pragma once

// This has the numbers of the system calls that came after Linux 4.18.
#include "../../shim/base/sys.h"

static inline pid_t gettid(void) { return (pid_t)syscall(SYS_gettid); }

static inline ssize_t getdents64(int fd, void *records, size_t size_bytes) {
    return syscall(SYS_getdents64, fd, records, size_bytes);
}

static inline int close_range(unsigned first, unsigned last, int flags) {
    return (int)syscall(SYS_close_range, first, last, flags);
}

static inline void closefrom(int first) { close_range(first, ~0U, 0); }
