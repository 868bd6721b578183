// The engine carries out requests away from the caller's thread: on an io_uring where it has one
// and the operation allows, and on a pool of threads otherwise. It knows nothing of who asks.
//
// Every function may be called from any thread, except that a helper must not stop its own engine.
// Helpers block all signals. An engine does not survive fork: the child must forget it.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

struct engine;
struct io_uring_sqe;
struct request;

enum { PRIORITY_LOWEST = -4, PRIORITY_HIGHEST = 4 };

// One kind of work. Both forms give the system call's result, or a negative errno.
struct operation {
    int64_t (*run)(struct request *);                               // blocking, on a pool thread
    void (*prepare)(struct io_uring_sqe *, const struct request *); // NULL if the ring cannot do it
};

// The engine owns a request, and all that it points to, from engine_submit until it calls `done`.
// An operation that needs more arguments than these finds them in a struct around the request.
struct request {
    // What the engine itself uses comes first, so that passing it to another core moves one cache line.
    const struct operation *operation;
    struct request *next; // links a batch, and then the engine's queues

    // Called once for each operation, on a helper, and must not block. It returns the request to
    // carry out next, which may be this one with new arguments, or NULL. On the pool the same
    // thread goes on with it, so a chain of dependent steps costs one wake-up.
    struct request *(*done)(struct request *);

    int64_t result;
    int priority;   // among requests that have not started, the highest goes first
    bool cancelled; // set by request_cancel; the owner clears it before reusing the request

    int fd;
    int flags;
    unsigned mode; // or statx's mask
    const char *path;
    void *buffer;
    size_t size_bytes;
    int64_t offset_bytes; // -1 for the file's own position
};

extern const struct operation op_nop;
extern const struct operation op_openat;     // fd, path, flags, mode
extern const struct operation op_close;      // fd
extern const struct operation op_read;       // fd, buffer, size_bytes, offset_bytes
extern const struct operation op_write;      // fd, buffer, size_bytes, offset_bytes
extern const struct operation op_fsync;      // fd
extern const struct operation op_fdatasync;  // fd
extern const struct operation op_lseek;      // fd, offset_bytes, flags (whence)
extern const struct operation op_statx;      // fd, path, flags, mode (mask), buffer
extern const struct operation op_fstatfs;    // fd, buffer
extern const struct operation op_getdents;   // fd, buffer, size_bytes
extern const struct operation op_readlinkat; // fd, path, buffer, size_bytes

struct pool_limits {
    unsigned max_threads;    // at least 1; threads start as work needs them
    unsigned max_idle;       // idle threads beyond this many end...
    int64_t idle_timeout_ns; // ...after this long; one thread always stays
};

struct engine_options {
    struct pool_limits limits;
    unsigned ring_entries; // requests on the ring at once; 0 for the pool alone
    bool sqe_async;        // send every ring request straight to the kernel's workers
    bool defers_to_caller; // for a caller whose own work is the bottleneck: helpers do not interrupt it

    // For operations and callbacks that keep to the rules in engine/helper.h. Each helper but one then costs only
    // BARE_STACK_BYTES.
    bool bare_threads;
    size_t thread_local_bytes; // that the process has, if that may be much

    // Gives the helpers a descriptor table of their own, which starts with the shared descriptors and nothing else.
    // Descriptors in requests are then numbers in that table.
    bool private_descriptors;
    int shared_fds[2];
    unsigned shared_count;

    // Unless this is 0, the engine stops by itself once it has had no work for so long, or a quarter longer.
    int64_t ends_when_idle_ns;

    // Unless this is 0, engine_start gives up after so long. Closing the copies in a new table can wait for a server.
    int64_t start_timeout_ns;

    // Each is optional, and is called on a helper.
    void *owner;
    void (*on_thread_start)(void);  // on each one that has thread-local storage of its own
    bool (*must_end)(void *owner);  // now and then, and after a signal: true stops it
    bool (*is_needed)(void *owner); // while it is idle: true keeps it going
    void (*before_exit)(void);      // on the last helper
};

enum {
    BARE_STACK_BYTES = 64 << 10,
    ENGINE_OWN_THREADS = 4, // at most, besides the pool's
};

// Returns 0 or a negative errno. A ring that the kernel refuses is no error: the pool takes over.
int engine_start(const struct engine_options *, struct engine **);
bool engine_has_ring(const struct engine *);
bool engine_is_running(const struct engine *); // false from the moment that it starts to stop
void engine_set_limits(struct engine *, struct pool_limits);

// Queues requests linked by `next`. A stopped engine ends them at once, on the caller's thread.
void engine_submit(struct engine *, struct request *batch);

// An operation that has not started ends with -ECANCELED. One that has started runs to its end.
static inline void request_cancel(struct request *request) {
    __atomic_store_n(&request->cancelled, true, __ATOMIC_RELAXED);
}

// Ends with -ECANCELED whatever has not started, and waits for the helpers to exit, without limit
// if the timeout is negative. Returns whether they did. It may be repeated. With a timeout it neither allocates nor
// frees, so a signal handler may call it.
bool engine_stop(struct engine *, int64_t timeout_ns);

// The engine is freed when engine_free has been called once more than engine_share. By then engine_stop must have
// returned true.
struct engine *engine_share(struct engine *);
void engine_free(struct engine *);

#ifdef __cplusplus
}
#endif
