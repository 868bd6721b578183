// What the shim keeps for each of the program's threads.
#pragma once

#include "graph/graph.h"
#include "graph/trail.h"
#include "graph/usage.h"

// Never freed, because a job that hangs may land at any time. The next new thread takes them over.
struct lanes {
    struct lane *of_slot[MAX_GRAPHS];
    struct lanes *next_unused;
};

struct thread {
    // While we are at work, calls from a signal handler or from a plugin's helper go straight through.
    volatile bool is_inside;
    bool has_ended;
    bool named_stat_last; // see `follows_stat` in act.h
    unsigned visits;      // so that the end of a call can tell whether anything happened since its start
    unsigned live_runs;
    struct meter meter;
    struct usage usage;
    struct trail trail;
    struct file *next_directory; // whose listing the next stream that it reads may be served
    struct lanes *lanes;
    struct run *functions; // the runs of the wrapped functions that it is in, innermost first
    unsigned pauses[MAX_GRAPHS];
};

// Initial-exec, because other models may allocate at first use.
extern __thread struct thread self __attribute__((tls_model("initial-exec")));

// Once, at start-up. Returns false if threads and forks cannot be kept track of.
bool threads_start(void);

// Around all use of this thread's lanes. Entering fails where the shim must stay out of the way.
bool thread_enter(void);
void thread_leave(void);

struct lanes *thread_lanes(void);

// Makes this thread's helpers let go of the files that they have served, whose open file the program is about to lock.
void thread_release_served_files(void);
// Makes all helpers let go of regular files on remote mounts, and this thread's walks keep off them for good.
void thread_release_remote_files(void);
