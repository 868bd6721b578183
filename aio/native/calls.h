// The calls that are more than one system call. Each comment gives the arguments.
#pragma once

#include "task.h"

extern "C" {
#include "base/sys.h"
}

// streams.cc: calls that may wait without end, and so watch for their cancellation.
int64_t read_stream(Task &);  // fd, buffer, size
int64_t write_stream(Task &); // fd, buffer, size
int64_t send_file(Task &);    // output fd, input fd, offset or -1, size
int64_t keep_busy(Task &);    // nanoseconds
int64_t read_when_ready(const Task &, int fd, char *buffer, size_t size_bytes);

// bulk.cc: calls with outputs of any size. Those for many names give each one's result, as an int32,
// in outputs[0]. Their input is the names, each ended by a NUL.
int64_t slurp(Task &);          // directory, path or null, flags, offset or -1, size or -1, most bytes
int64_t slurp_many(Task &);     // as slurp, with the path unused
int64_t stat_many(Task &);      // directory, flags
int64_t list_directory(Task &); // directory, path, flags, detail
