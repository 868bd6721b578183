// A call that the program is making, whichever way it was spelled.
#pragma once

#include <fcntl.h>

#include "base/base.h"
#include "foreactor.h"

enum { AT_POSITION = -1 }; // the offset of a read or write that has none

struct call {
    enum foreactor_call_kind kind;
    int fd;           // the file, or the directory that `path` starts from
    const char *path; // NULL for a call on `fd` itself
    int flags;        // of open or stat; or lseek's whence
    unsigned mode;
    void *buffer;
    size_t size_bytes;
    int64_t offset_bytes;
    bool at_position;    // set when `offset_bytes` has been filled in from the file's position
    bool follows_stat;   // the thread's last call on a name was one
    bool must_be_plain;  // its wrapper has no way to hand over an early result
    bool is_for_stdio;   // an open that a stream will be made of
    bool searches_path;  // an exec that looks for `path` in PATH
    bool allocates;      // libc calls malloc for it, so we may too, even in a signal handler
    bool buffer_is_live; // it lies in a frame that has not returned, so it cannot be a bad address
    size_t found_bytes;  // of `path`, before the name for which it was served ENOENT
    bool may_be_served;  // so `may_serve` has said
    bool has_stalled;    // it waited for storage
    bool ends_stall;     // it is on a name, and it or a call since the last such one has waited
    bool is_claimed;     // after a miss, by a source that knows its name
    int64_t result;      // or a negative errno
};

// A careful program resolves each path a step at a time, with O_PATH.
static inline bool call_is_path_step(const struct call *call) {
    return call->kind == FOREACTOR_OPEN && call->flags & O_PATH;
}

static inline bool open_needs_mode(int flags) { return flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE; }
static inline bool opens_for_writing(int flags) { return flags & (O_ACCMODE | O_CREAT | O_TRUNC); }
