// The work that one thread of the program has in flight for one graph.
//
// A job is the helpers' from its launch until it has landed and been collected. All else here, and
// every change of a reference count, happens on the program's thread, so nothing needs a lock.
#pragma once

#include "base/object.h"
#include "control/controller.h"
#include "engine/queue.h"
#include "storage/identity.h"
#include "window/crew.h"

struct job;

struct job_class {
    // On a helper, after each operation, and must not block. True if it has set up another with job_step.
    bool (*advance)(struct job *);
    // On the program's thread, when the job is collected.
    void (*landed)(struct job *);
    bool is_housekeeping; // says nothing of the storage's speed
};

enum job_state { JOB_IDLE, JOB_QUEUED, JOB_FLYING };

struct job {
    struct foreactor_object object;
    const struct job_class *class;
    struct window *window;
    enum job_state state;
    bool unblocks; // more can be issued once this has landed; fixed at launch
    bool overdue;
    struct request request;
    const struct operation *operation;
    int64_t start_ns, end_ns, operation_start_ns;
    struct stalls stalls;
    struct job *next_landed;
};

struct window {
    struct crew *crew;
    struct engine *engine; // NULL until connected
    struct batch queued;
    struct closing *closing;
    struct typing *typing;
    unsigned jobs;         // queued or flying
    unsigned overdue_jobs; // while one hangs, helpers may all be stuck, and nothing is waited for
    unsigned open_files;   // in the helpers' table, or about to be
    unsigned max_open_files;
    bool is_local;  // the last file that was opened is, so the next is taken to be
    bool unblocked; // a job that `unblocks` has landed; its reader clears this

    // Warming a file reserves its bytes, on a helper, since only that knows the size in time.
    _Atomic int64_t bytes_ahead;
    int64_t max_bytes_ahead, max_warm_bytes; // for all files, and for each
    int64_t wasted_bytes;                    // the allowance reads and clears this
    struct identity file_in_use;             // by the program. Another open may empty its cache.

    int64_t stall_ns;     // how long the program waited for each request before it connected, if that is known
    struct stalls landed; // the controller reads and clears this

    struct job *_Atomic inbox;
    struct job *_Atomic awaited;
    atomic_int asleep;
};

#define NEVER INT64_MAX // as a deadline or a timeout

bool window_connect(struct window *);
static inline bool window_is_connected(const struct window *window) {
    return window->engine && window->engine == window->crew->engine;
}

// Sets up the job's next operation, and returns its request for the caller to fill in.
struct request *job_step(struct job *, const struct operation *);
// Queues a job that has its first step. The window holds a reference until it lands.
void job_launch(struct job *, struct window *, int priority);

// Submits what is queued.
void window_flush(struct window *);
// Takes in the jobs that have landed.
void window_collect(struct window *);
// Sleeps until `job` lands, or one that unblocks, or the deadline has passed, for which it returns false.
bool window_sleep(struct window *, struct job *, int64_t deadline_ns);
// Waits for the job alone. Returns whether it landed.
bool window_await(struct window *, struct job *, int64_t timeout_ns);
// Waits until nothing is in flight, and every descriptor that was given up is closed.
void window_drain(struct window *, int64_t timeout_ns);

// Descriptors that all windows hold at servers, or are about to, or have yet to close.
extern atomic_int server_files;

// Gives up a descriptor in the table of `engine`. Closes are gathered, and go with a later flush.
void window_close_later(struct window *, const struct engine *, int fd, bool is_at_server);
void window_flush_closes(struct window *);
