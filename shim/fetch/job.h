// A job: a series of operations that one helper carries out in a row, at the cost of one wake-up.
//
// The functions in this folder run on helpers. Only a job's first operation is set up on the program's thread, which
// then keeps out of the job until it has taken it from the inbox.
#pragma once

#include "base/object.h"
#include "control/controller.h"
#include "engine/engine.h"

struct job;

struct job_class {
    // On a helper, after each operation, and must not block. True if it has set up another with job_step.
    bool (*advance)(struct job *);
    // On the program's thread, when the job is collected.
    void (*completed)(struct job *);
    bool is_housekeeping; // says nothing of the storage's speed
};

// Where completed jobs wait for the thread that queued them.
struct inbox {
    struct job *_Atomic first;
    struct job *_Atomic awaited; // NULL for any
    atomic_int asleep;           // a futex
};

enum job_state { JOB_IDLE, JOB_QUEUED, JOB_IN_FLIGHT };

struct job {
    struct foreactor_object object;
    const struct job_class *class;
    struct inbox *inbox;
    enum job_state state;
    bool unblocks; // more can be issued once it has completed; fixed while it is in flight
    bool overdue;
    struct request request;
    const struct operation *operation;
    int64_t start_ns, end_ns, operation_start_ns;
    struct stalls stalls;
    struct job *next_completed;
};

static inline struct job *job_of(const struct request *request) { return CONTAINER_OF(request, struct job, request); }

// Sets up the job's next operation, and returns its request for the caller to fill in.
struct request *job_step(struct job *, const struct operation *);
// The `done` of every job's request. It goes on with the next operation, or puts the job in its inbox.
struct request *job_continue(struct request *);

// ---- All of the process's ----

// Before this many are submitted.
void jobs_note_submitted(unsigned count);
// Waits until none is in flight. False if none has completed for this long.
bool jobs_drain(int64_t patience_ns);
// In the child of a fork.
void jobs_forget(void);
