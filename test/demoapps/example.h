// What the tests' small programs share.
#pragma once

#include <dirent.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "../support/bypass.h"
#include "demo.h"

// With O_DIRECT where the file system has it, since only then are all reads served.
static inline int open_data(void) {
    int fd = open("data", O_RDWR | O_DIRECT);
    return fd >= 0 ? fd : open_file("data", O_RDWR);
}

static inline uint64_t sum_block(int fd, uint64_t number) {
    __attribute__((aligned(BLOCK_BYTES))) char block[BLOCK_BYTES];
    check_whole(pread(fd, block, BLOCK_BYTES, (off_t)(number * BLOCK_BYTES)), BLOCK_BYTES, "read");
    return fold(number, block, BLOCK_BYTES);
}

static inline uint64_t sum_blocks(int fd, uint64_t first, uint64_t count) {
    uint64_t sum = 0;
    for (uint64_t i = 0; i < count; i++) sum += sum_block(fd, first + i);
    return sum;
}

// Waits with a system call that the shim does not see, and that it cannot take for a synchronisation.
static inline void pass_time(void) {
    static int naps;
    const struct timespec millisecond = {0, 1000000};
    bypass(nanosleep, &millisecond, NULL);
    if (++naps > 10000) errx(EXIT_FAILURE, "the early call never came");
}

static inline void await_size(int fd, off_t size_bytes) {
    struct stat status;
    while (bypass(fstat, fd, &status) == 0 && status.st_size < size_bytes) pass_time();
}

static inline void await_cached(void *page) {
    unsigned char cached = 0;
    while (mincore(page, 1, &cached) == 0 && !(cached & 1)) pass_time();
}

static inline void print_result(ssize_t result) { printf("%zd %s\n", result, result < 0 ? strerror(errno) : ""); }
