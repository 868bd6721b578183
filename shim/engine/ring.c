// The io_uring. Two helpers drive it: one fills the submission queue, the other empties the
// completion queue, so neither half needs a lock.
//
// The caller's thread never enters the ring. If it did, opens would land in its descriptor table,
// and completions would interrupt its system calls with EINTR.
#include "engine/internal.h"

#ifdef HAVE_LIBURING

#include <liburing.h>
#include <stdlib.h>

#include "base/sys.h"

enum { REAP_BATCH = 64 };

struct ring {
    struct engine *engine;
    struct io_uring uring;
    struct io_uring_probe *probe;
    unsigned capacity;
    bool sqe_async;
    pthread_t submitter, reaper;
    atomic_bool joined;

    pthread_mutex_t lock;
    pthread_cond_t can_submit;
    struct queue queue;
    unsigned in_flight;
};

// Returns false for a request that the pool must take instead. A cancelled one goes there too.
static bool try_prepare(struct ring *ring, struct request *request) {
    if (!may_start(ring->engine, request)) return false;
    struct io_uring_sqe prepared = {0};
    request->operation->prepare(&prepared, request);
    if (!io_uring_opcode_supported(ring->probe, prepared.opcode)) return false;
    if (ring->sqe_async) prepared.flags |= IOSQE_ASYNC;
    io_uring_sqe_set_data(&prepared, request);
    // There is room: no more than `capacity` requests are in flight.
    *io_uring_get_sqe(&ring->uring) = prepared;
    return true;
}

// Entries cannot be taken back from the queue, so a kernel that is short of memory is asked again.
static void flush_submissions(struct ring *ring) {
    while (io_uring_sq_ready(&ring->uring)) {
        struct timespec pause = timespec_of(NS_PER_MS);
        if (io_uring_submit(&ring->uring) <= 0) sys(nanosleep, &pause, NULL);
    }
}

// A completion without a request tells the reaper to end.
static void dismiss_reaper(struct ring *ring) {
    struct io_uring_sqe *sqe = io_uring_get_sqe(&ring->uring);
    io_uring_prep_nop(sqe);
    io_uring_sqe_set_data(sqe, NULL);
    flush_submissions(ring);
    pthread_join(ring->reaper, NULL);
}

static bool has_room_and_work(const struct ring *ring) {
    return ring->queue.length && ring->in_flight < ring->capacity;
}

static void submit_some_and_relock(struct ring *ring) {
    struct batch declined = {0};
    while (has_room_and_work(ring)) {
        struct request *request = queue_pop(&ring->queue);
        if (try_prepare(ring, request))
            ring->in_flight++;
        else
            batch_add(&declined, request);
    }
    pthread_mutex_unlock(&ring->lock);
    flush_submissions(ring);
    if (declined.first) pool_submit(ring->engine, declined.first);
    pthread_mutex_lock(&ring->lock);
}

static void close_ring(struct ring *ring) {
    io_uring_free_probe(ring->probe);
    io_uring_queue_exit(&ring->uring);
}

static void *submit_until_stopped(void *argument) {
    struct ring *ring = argument;
    // The kernel's default of four workers a core would cap calls that have no asynchronous form,
    // such as statx. Kernels before 5.15 refuse, and keep that cap.
    io_uring_register_iowq_max_workers(&ring->uring, (unsigned[]){ring->capacity, ring->capacity});

    pthread_mutex_lock(&ring->lock);
    while (!ring->engine->stopping || ring->queue.length || ring->in_flight) {
        if (has_room_and_work(ring))
            submit_some_and_relock(ring);
        else
            pthread_cond_wait(&ring->can_submit, &ring->lock);
    }
    pthread_mutex_unlock(&ring->lock);

    dismiss_reaper(ring);
    close_ring(ring);
    return NULL;
}

// The ring gives up on some calls that a blocking thread would finish, such as a read of a regular
// file that was opened with O_NONBLOCK. Nothing has happened then, so the pool can try again.
static bool ring_gave_up(int result) { return result == -EAGAIN || result == -EINTR; }

static void complete(struct ring *ring, struct io_uring_cqe **completions, unsigned count) {
    // Taking the lock also orders the submitter's use of these requests before ours, in a way that
    // does not rest on the kernel's barriers.
    pthread_mutex_lock(&ring->lock);
    ring->in_flight -= count;
    bool submitter_waits_for_this = ring->queue.length || ring->engine->stopping;
    pthread_mutex_unlock(&ring->lock);

    struct batch retries = {0}, sequels = {0};
    for (unsigned i = 0; i < count; i++) {
        struct request *request = io_uring_cqe_get_data(completions[i]);
        request->result = completions[i]->res;
        if (ring_gave_up(completions[i]->res))
            batch_add(&retries, request);
        else if ((request = request->done(request)))
            batch_add(&sequels, request);
    }
    io_uring_cq_advance(&ring->uring, count);

    if (retries.first) pool_submit(ring->engine, retries.first);
    engine_submit(ring->engine, sequels.first);
    if (submitter_waits_for_this) pthread_cond_signal(&ring->can_submit);
}

static void *reap_until_dismissed(void *argument) {
    struct ring *ring = argument;
    for (;;) {
        struct io_uring_cqe *completions[REAP_BATCH];
        if (io_uring_wait_cqe(&ring->uring, completions)) continue;
        if (!io_uring_cqe_get_data(completions[0])) return NULL;
        complete(ring, completions, io_uring_peek_batch_cqe(&ring->uring, completions, REAP_BATCH));
    }
}

static bool start_threads(struct ring *ring) {
    if (start_helper(&ring->reaper, reap_until_dismissed, ring)) return false;
    if (start_helper(&ring->submitter, submit_until_stopped, ring) == 0) return true;
    dismiss_reaper(ring);
    return false;
}

struct ring *ring_start(struct engine *engine, const struct engine_options *options) {
    struct ring *ring = malloc(sizeof *ring);
    if (!ring) return NULL;
    *ring = (struct ring){.engine = engine, .capacity = options->ring_entries, .sqe_async = options->sqe_async};
    pthread_mutex_init(&ring->lock, NULL);
    pthread_cond_init(&ring->can_submit, NULL);

    if (io_uring_queue_init(ring->capacity, &ring->uring, 0) == 0) {
        ring->probe = io_uring_get_probe_ring(&ring->uring);
        // Entering the ring takes a system call of its own, which a sandbox may refuse separately.
        bool usable = ring->probe && sys(io_uring_enter, ring->uring.ring_fd, 0, 0, 0, NULL, 0) == 0;
        if (usable && io_uring_ring_dontfork(&ring->uring) == 0 && start_threads(ring)) return ring;
        close_ring(ring);
    }
    free(ring);
    return NULL;
}

void ring_submit(struct ring *ring, struct request *batch) {
    pthread_mutex_lock(&ring->lock);
    bool stopping = ring->engine->stopping;
    if (!stopping) queue_push_all(&ring->queue, batch);
    pthread_mutex_unlock(&ring->lock);

    if (stopping)
        refuse_all(batch);
    else
        pthread_cond_signal(&ring->can_submit);
}

bool ring_stop(struct ring *ring, const struct timespec *deadline) {
    pthread_mutex_lock(&ring->lock);
    pthread_cond_signal(&ring->can_submit);
    pthread_mutex_unlock(&ring->lock);

    // Whoever sets the flag does the one join that a thread allows.
    if (atomic_exchange(&ring->joined, true)) return true;
    if (pthread_timedjoin_np(ring->submitter, NULL, deadline) == 0) return true;
    ring->joined = false;
    return false;
}

#else // Built without liburing: there is never a ring.

struct ring *ring_start(struct engine *engine, const struct engine_options *options) {
    (void)engine, (void)options;
    return NULL;
}

void ring_submit(struct ring *ring, struct request *batch) {
    (void)ring;
    refuse_all(batch);
}

bool ring_stop(struct ring *ring, const struct timespec *deadline) {
    (void)ring, (void)deadline;
    return true;
}

#endif
