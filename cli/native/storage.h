#pragma once

#include <cstdint>
#include <string>
#include <vector>

// In the order of CallKind in index.ts.
enum class CallKind { LIST, LOOK_UP, READ, MAKE_FOLDER, WRITE, REMOVE };

struct Timing {
    double wall_ms = 0, cpu_ms = 0;
    int64_t bytes = 0, waits = 0; // a wait is a call in which the thread slept
};

// Makes one kind of call on each path, with up to `thread_count` at once. A call that fails counts like any other.
// A file is read up to `most_bytes`. If that waited for storage, what was read is then dropped from the page cache.
// A file that is written must be new, and gets that many bytes.
Timing time_calls(CallKind, const std::vector<std::string> &paths, unsigned thread_count, int64_t most_bytes);

// Reads a range of one open file, with an equal part for each thread, and drops it from the cache if that waited.
Timing time_range(const std::string &path, int64_t start_bytes, int64_t size_bytes, unsigned thread_count);

// Returns 0 if this process may set up an io_uring, or a negative errno.
int probe_io_uring();
