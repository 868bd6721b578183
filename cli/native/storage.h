#pragma once

#include <chrono>
#include <cstdint>
#include <vector>

struct OpenFile {
    int fd;
    int64_t size_bytes;
};

// Reads random blocks of these files on several threads, and returns reads a second, or a negative errno.
double measure_read_rate(const std::vector<OpenFile> &files, unsigned thread_count, std::chrono::milliseconds duration);

// Returns 0 if this process may set up an io_uring, or a negative errno.
int probe_io_uring();
