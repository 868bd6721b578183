// What the calling thread is in the middle of, which decides what it may do.
#pragma once

#include "base/base.h"

enum context {
    CONTEXT_PROGRAM,      // one of the program's threads, perhaps in a signal handler or inside its allocator
    CONTEXT_HELPER,       // it calls no wrapped function, and no allocator
    CONTEXT_HELPERS_LOCK, // it is starting or stopping helpers, so the calls that libc makes for that are ours
    CONTEXT_FORK_HANDLER, // the allocator's own handler may hold its locks
    CONTEXT_SANDBOX,      // any system call of ours may kill the process
};

extern THREAD_LOCAL enum context thread_context;
