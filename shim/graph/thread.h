// What the shim keeps for each of the program's threads.
//
// It lies on our own heap, from the thread's first call until its end. Initial-exec thread-local storage comes out of
// each thread's stack and, when a loader's auditor is present, out of a small reserve that all libraries share.
#pragma once

#include "graph/graph.h"
#include "graph/usage.h"
#include "report/waits.h"

struct thread {
    // While we are at work, calls from a signal handler or from a plugin's C helper are not shown to graphs.
    volatile bool is_inside;
    bool is_host;
    bool may_allocate;    // until it leaves: see `allocates` in base/call.h
    bool named_stat_last; // see `follows_stat` in base/call.h
    bool waits_for_acls;  // it has stalled in asking for extended attributes
    int saved_errno;
    unsigned stalls_by_last_name; // see `ends_stall` in base/call.h
    unsigned visits;              // so that the end of a call can tell whether anything happened since its start
    uint64_t between_runs_until;  // in calls: a walk that has left one directory need not prove slow again in the next
    unsigned live_runs;
    unsigned exact_runs; // while there is one, every call is shown to it, and no graph that only guesses gets any
    const char *fault;   // why the strand that is running cannot go on
    struct backoff large_calls; // see follow/large_reads.c
    struct waiter waiter;
    struct meter meter;
    struct usage usage;
    struct file *next_directory; // whose listing the next stream that it reads may be served
    struct prefetcher *prefetchers;

    // Each is one follower's, and NULL until that needs it. The child of a fork starts without them.
    struct entry *innermost_entry;
    struct history *history;
    struct reader *reader;
    struct recent_reads *recent_reads;
    struct trail *trail;
    struct block *opened_path;

    unsigned pauses[MAX_GRAPHS]; // last, since that child keeps them
};

// NULL until thread_attach has succeeded. The functions of graph/ and follow/ need it, unless they say otherwise.
extern THREAD_LOCAL struct thread *self;

bool thread_attach_new(void);
// False if there is no memory, or the thread has ended.
static inline bool thread_attach(void) { return USUALLY(self) || thread_attach_new(); }

// Once, at start-up. `on_thread_end` is called, entered, for each thread that ends. Returns false if
// threads cannot be kept track of.
bool threads_start(void (*on_thread_end)(void));
// Before a thread ends by a system call, which runs no destructors.
void thread_end_without_libc(void);
// In the child of a fork.
void threads_forget(void);

// Around all use of this thread's prefetchers. Entering attaches, and fails where the shim must stay out of the way.
bool thread_enter(void);
void thread_leave(void);

// Before the thread gets a prefetcher.
void thread_become_host(void);

// Whether this thread's calls are shown to the graph, which may be NULL.
static inline bool thread_shows(const struct graph *graph) {
    return graph && !graph->disabled && !self->pauses[graph->slot];
}
