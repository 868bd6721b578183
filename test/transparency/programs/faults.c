// Linked into a copy of the shim with --wrap, this makes what lies under the window fail at random.
//
//   FAULTS        `all`, or one of the names below
//   FAULT_SEED    a number
//   FAULT_COUNT   optional: a file of eight bytes, in which the faults are counted
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "fetch/job.h"

enum fault { FAILED, SHORT, CANCELLED, REORDERED, MEMORY, THREADS, RING, FAULT_KINDS };

static const struct {
    const char *name;
    unsigned one_in;
} FAULTS[FAULT_KINDS] = {
    [FAILED] = {"failed", 20},      [SHORT] = {"short", 3},    [CANCELLED] = {"cancelled", 10},
    [REORDERED] = {"reordered", 3}, [MEMORY] = {"memory", 40}, [THREADS] = {"threads", 6},
    [RING] = {"ring", 3},
};

static unsigned rarity[FAULT_KINDS]; // 0 for a fault that is off
static _Atomic uint64_t state, uncounted, *count = &uncounted;

__attribute__((constructor(101))) static void choose_faults(void) {
    const char *chosen = getenv("FAULTS") ?: "", *count_file = getenv("FAULT_COUNT");
    state = strtoull(getenv("FAULT_SEED") ?: "0", NULL, 10);
    // Together they are made rarer, or the shim would hardly ever get ahead.
    for (int i = 0; i < FAULT_KINDS; i++)
        rarity[i] = FAULTS[i].one_in * (!strcmp(chosen, "all") ? 4 : !strcmp(chosen, FAULTS[i].name));
    if (!count_file) return;
    long fd = sys(openat, AT_FDCWD, count_file, O_RDWR);
    count = (void *)sys(mmap, NULL, sizeof *count, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    sys(close, fd);
}

// SplitMix64. Relaxed, so that it orders nothing between threads.
static uint64_t random_below(uint64_t limit) {
    uint64_t x = atomic_fetch_add_explicit(&state, 0x9e3779b97f4a7c15, memory_order_relaxed);
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
    x = (x ^ x >> 27) * 0x94d049bb133111eb;
    return (x ^ x >> 31) % limit;
}

static bool strikes(enum fault fault) {
    if (!rarity[fault] || random_below(rarity[fault])) return false;
    atomic_fetch_add_explicit(count, 1, memory_order_relaxed);
    return true;
}

// ---- Completions ----

static int64_t random_error(struct request *request) {
    static const int ERRORS[] = {EIO, EAGAIN, ENOSPC, ECANCELED, ENOMEM, EINTR, EMFILE, ENOENT, EACCES};
    (void)request;
    return -ERRORS[random_below(COUNT_OF(ERRORS))];
}

static const struct operation *operation_of(struct request *request) {
    return CONTAINER_OF(request, struct job, request)->operation;
}

static struct request *before_operation(struct request *request) {
    static const struct operation failure = {random_error, NULL};
    const struct operation *operation = operation_of(request);
    // Linux frees the descriptor whatever close returns, and the error of an fsync is the program's to see.
    if (operation != &op_close && operation != &op_fsync && strikes(FAILED)) request->operation = &failure;
    if ((operation == &op_read || operation == &op_write) && strikes(SHORT))
        request->size_bytes = request->size_bytes > 512 ? 512 : request->size_bytes / 2;
    if (strikes(CANCELLED)) request_cancel(request);
    if (strikes(REORDERED)) request->priority = PRIORITY_LOWEST + (int)random_below(PRIORITY_HIGHEST - PRIORITY_LOWEST);
    return request;
}

// Relaxed too, or ThreadSanitizer would take it for the ordering that it is meant to check.
static struct request *(*_Atomic real_done)(struct request *);

// What the kernel did for the ring, audit.h cannot see either.
static void audit_completion(__attribute__((unused)) struct request *request) {
#ifdef sys_call
    if (operation_of(request) == &op_read) audit_write(request->buffer, request->size_bytes);
    if (operation_of(request) == &op_write) audit_read(request->buffer, request->size_bytes);
    if (operation_of(request) == &op_statx) audit_write(request->buffer, sizeof(struct statx));
#endif
}

static struct request *after_operation(struct request *request) {
    audit_completion(request);
    // A call that fails half way, on either engine, leaves rubbish in its buffer.
    if (operation_of(request) == &op_read && strikes(FAILED)) {
        memset(request->buffer, '?', request->size_bytes);
        request->result = random_error(request);
    }
    if (strikes(REORDERED)) sys(nanosleep, &(struct timespec){.tv_nsec = (long)random_below(NS_PER_MS)}, NULL);
    request = atomic_load_explicit(&real_done, memory_order_relaxed)(request);
    return request ? before_operation(request) : NULL;
}

void __real_engine_submit(struct engine *, struct request *);

// The ring submits what follows from its completions through here too.
void __wrap_engine_submit(struct engine *engine, struct request *batch) {
    for (struct request *request = batch; request; request = request->next) {
        if (request->done == after_operation) continue;
        atomic_store_explicit(&real_done, request->done, memory_order_relaxed);
        before_operation(request)->done = after_operation;
    }
    __real_engine_submit(engine, batch);
}

// ---- Resources ----

#define REFUSE(fault, refusal, type, name, parameters, arguments)                                                      \
    type __real_##name parameters;                                                                                     \
    type __wrap_##name parameters { return strikes(fault) ? refusal : __real_##name arguments; }

struct io_uring;

// clang-format off
REFUSE(MEMORY, NULL, void *, heap_allocate, (size_t size), (size))
REFUSE(MEMORY, NULL, void *, malloc, (size_t size), (size))
REFUSE(MEMORY, NULL, void *, calloc, (size_t number, size_t size), (number, size))
REFUSE(THREADS, EAGAIN, int, pthread_create,
       (pthread_t *thread, const pthread_attr_t *attributes, void *(*main)(void *), void *argument),
       (thread, attributes, main, argument))
REFUSE(THREADS, -1, int, __clone,
       (int (*main)(void *), void *stack, int flags, void *argument, void *parent_id, void *tls, void *child_id),
       (main, stack, flags, argument, parent_id, tls, child_id))
#ifdef HAVE_LIBURING
REFUSE(RING, -ENOMEM, int, io_uring_queue_init, (unsigned size, struct io_uring *ring, unsigned flags), (size, ring, flags))
REFUSE(RING, -EAGAIN, int, io_uring_submit, (struct io_uring *ring), (ring))
#endif
// clang-format on
