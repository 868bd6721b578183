// The work that one thread of the program has in flight for one graph.
//
// A job is the helpers' from the flush that submits it until it has completed and been collected. Everything in this
// folder, and every change of a reference count, happens on the program's thread, so little needs a lock.
#pragma once

#include "engine/queue.h"
#include "fetch/file_job.h"
#include "helpers/helpers.h"

struct window {
    struct helpers *helpers;
    struct engine *engine; // NULL until connected
    unsigned connection;   // counts engines, from 1. Each has its own table of descriptors.
    uint64_t rights;       // of that engine's helpers
    struct batch queued;
    struct close_job *closing;        // still gathering descriptors
    struct type_lookup *type_lookups; // see types.c
    unsigned jobs;                    // queued or in flight
    unsigned overdue_jobs;            // while one hangs, helpers may all be stuck, and nothing is waited for
    unsigned open_files;              // in the helpers' table, or about to be
    unsigned max_open_files;
    bool is_local; // the last file that was opened is, so the next is taken to be
    // Its files take turns on several mounts, as a compiler's do. So after the first remote one, any may be.
    bool mixes_mounts, stays_remote;
    bool fetches_acls; // with each file's attributes
    bool unblocked;    // a job that `unblocks` has completed; its reader clears this

    struct file_limits limits;   // for the next file that is opened
    _Atomic int64_t bytes_ahead; // warmed and not yet used. Helpers add to it, since only they know a size in time.
    int64_t wasted_bytes;        // the allowance reads and clears this

    int64_t stall_ns;        // how long the program waited for each request before it connected, if that is known
    struct stalls completed; // the controller reads and clears this
    unsigned quick_jobs;     // the last ones in a row, which did not wait as the program does

    struct inbox inbox;
};

static inline struct window *window_of(const struct job *job) { return CONTAINER_OF(job->inbox, struct window, inbox); }

static inline struct channel *window_channel(const struct window *window) { return window->helpers->channel; }
static inline bool window_has_channel(const struct window *window) {
    return window_channel(window) && window_channel(window)->is_open;
}

// Starts the helpers if need be. False if there are none to be had.
bool window_connect(struct window *);
static inline bool window_is_connected(const struct window *window) {
    return window->engine && engine_is_running(window->engine);
}

// Queues a job that has its first step. The window holds a reference until it is collected.
void window_queue(struct job *, struct window *, int priority);

// Submits what is queued.
void window_flush(struct window *);
// Takes in the jobs that have completed.
void window_collect(struct window *);
// Sleeps until `job` completes, or one that unblocks, or the deadline has passed, for which it returns false.
bool window_sleep(struct window *, struct job *, int64_t deadline_ns);
// Waits for the job alone. Returns whether it completed.
bool window_await(struct window *, struct job *, int64_t timeout_ns);
// Waits until nothing is in flight, and every descriptor that was given up is closed.
void window_drain(struct window *, int64_t timeout_ns);

// Gives up a descriptor in the table of this `connection`. Closes are gathered, and go with a later flush.
void window_close_later(struct window *, unsigned connection, int fd, bool is_at_server, struct identity claimed);
void window_flush_closes(struct window *);
