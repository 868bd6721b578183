// What the shim keeps for each of the program's threads.
#pragma once

#include "graph/graph.h"
#include "graph/usage.h"

struct thread {
    // While we are at work, calls from a signal handler or from a plugin's C helper go straight through.
    volatile bool is_inside;
    bool has_ended;
    bool may_allocate;            // until it leaves: see `allocates` in base/call.h
    bool named_stat_last;         // see `follows_stat` in base/call.h
    bool waits_for_acls;          // it has stalled in asking for extended attributes
    unsigned stalls_by_last_name; // see `ends_stall` in base/call.h
    unsigned visits;              // so that the end of a call can tell whether anything happened since its start
    unsigned opens_after_fork;    // see observe_open_after_fork
    uint64_t opened_fds;          // those below 64 that it has opened itself
    uint64_t between_runs_until;  // in calls: a walk that has left one directory need not prove slow again in the next
    unsigned live_runs;
    unsigned exact_runs; // while there is one, every call is shown to it, and no graph that only guesses gets any
    struct meter meter;
    struct usage usage;
    struct file *next_directory; // whose listing the next stream that it reads may be served
    struct prefetcher *prefetchers;
    unsigned pauses[MAX_GRAPHS];
};

extern THREAD_LOCAL struct thread self;

// Once, at start-up. `on_thread_end` is called, entered, for each host that ends. Returns false if
// threads cannot be kept track of.
bool threads_start(void (*on_thread_end)(void));
// Before a thread ends by a system call, which runs no destructors.
void thread_end_without_libc(void);
// In the child of a fork.
void threads_forget(void);

// Around all use of this thread's prefetchers. Entering fails where the shim must stay out of the way.
bool thread_enter(void);
void thread_leave(void);

// Before the thread gets a prefetcher, or other memory of its own. False if its end would go unnoticed.
bool thread_become_host(void);

// Whether this thread's calls are shown to the graph, which may be NULL.
static inline bool thread_shows(const struct graph *graph) {
    return graph && !graph->disabled && !self.pauses[graph->slot];
}
