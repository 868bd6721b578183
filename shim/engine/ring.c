// The io_uring. One helper, the driver, both fills and empties it. The kernel finishes each request on
// the thread that submitted it, so a second thread to reap would only add a wake-up.
//
// The caller's thread never enters the ring. If it did, opens would land in its descriptor table,
// and completions would interrupt its system calls with EINTR.
//
// While the driver waits in the kernel, only a completion wakes it. So it keeps a poll of an eventfd, the
// bell, in flight. The caller may not have that descriptor, and asks another helper, the porter, to ring it.
#include "engine/internal.h"

#ifdef HAVE_LIBURING

#include <liburing.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/eventfd.h>

enum {
    REAP_BATCH = 64,
    MOST_OPCODES = 256,
    REGISTER_MAX_WORKERS = 19, // which liburing has had a function for only since 2.1
};

// What it takes to make the driver look at the queue.
enum summons { NOTHING, SIGNAL, BELL };

struct ring {
    struct engine *engine;
    unsigned capacity;
    bool sqe_async;
    struct helper *driver, *porter;

    // The driver's alone.
    struct io_uring uring;
    struct io_uring_probe *probe; // after this struct
    unsigned in_flight;           // apart from the bell
    bool hears_bell;

    int bell_fd;
    struct event bell_wanted;
    atomic_bool porter_dismissed;

    struct lock lock;
    struct event work_arrived;
    struct queue queue;
    enum summons summons;
};

// ---- The porter ----

static void ring_bell_until_dismissed(struct helper *self, void *argument) {
    (void)self;
    struct ring *ring = argument;
    for (unsigned seen = 0; !ring->porter_dismissed;) {
        event_wait(&ring->bell_wanted, seen, NO_TIMEOUT);
        seen = ring->bell_wanted.count;
        sys(write, ring->bell_fd, &(eventfd_t){1}, sizeof(eventfd_t));
    }
}

static void dismiss_porter(struct ring *ring) {
    ring->porter_dismissed = true;
    event_post(&ring->bell_wanted, 1);
    helper_join(ring->porter);
}

// ---- The driver ----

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

static void submit(struct ring *ring, struct request *batch) {
    struct batch declined = {0};
    for (struct request *next; batch; batch = next) {
        next = batch->next;
        if (try_prepare(ring, batch))
            ring->in_flight++;
        else
            batch_add(&declined, batch);
    }
    flush_submissions(ring);
    if (declined.first) pool_submit(ring->engine, declined.first);
}

// Its completion is the one without a request.
static void listen_for_bell(struct ring *ring) {
    struct io_uring_sqe *sqe = io_uring_get_sqe(&ring->uring);
    io_uring_prep_poll_add(sqe, ring->bell_fd, POLLIN);
    io_uring_sqe_set_data(sqe, NULL);
    flush_submissions(ring);
    ring->hears_bell = true;
}

// The ring gives up on some calls that a blocking thread would finish, such as a read of a regular
// file that was opened with O_NONBLOCK. Nothing has happened then, so the pool can try again.
static bool ring_gave_up(int result) { return result == -EAGAIN || result == -EINTR; }

static void reap(struct ring *ring) {
    struct io_uring_cqe *completions[REAP_BATCH];
    unsigned count = io_uring_peek_batch_cqe(&ring->uring, completions, REAP_BATCH);
    struct batch retries = {0}, sequels = {0};
    for (unsigned i = 0; i < count; i++) {
        struct request *request = io_uring_cqe_get_data(completions[i]);
        if (!request) {
            // The queue is looked at after this, so no summons is lost with the count.
            sys(read, ring->bell_fd, &(eventfd_t){0}, sizeof(eventfd_t));
            ring->hears_bell = false;
            continue;
        }
        ring->in_flight--;
        request->result = completions[i]->res;
        if (ring_gave_up(completions[i]->res))
            batch_add(&retries, request);
        else if ((request = request->done(request)))
            batch_add(&sequels, request);
    }
    io_uring_cq_advance(&ring->uring, count);

    if (retries.first) pool_submit(ring->engine, retries.first);
    engine_submit(ring->engine, sequels.first);
}

static void await_completion(struct ring *ring) {
    struct io_uring_cqe *first;
    if (!ring->hears_bell) listen_for_bell(ring);
    io_uring_wait_cqe(&ring->uring, &first);
}

static bool is_idle(const struct ring *ring) { return !ring->queue.length && !ring->in_flight; }

// Takes as many requests as there is room for. Returns false once the ring has no more to do, ever.
static bool take_work(struct ring *ring, struct batch *work) {
    lock_take(&ring->lock);
    while (is_idle(ring) && !ring->engine->stopping) {
        ring->summons = SIGNAL;
        event_wait_unlocked(&ring->work_arrived, &ring->lock, NO_TIMEOUT);
    }
    bool goes_on = !is_idle(ring);
    unsigned room = ring->capacity - ring->in_flight;
    // With work or completions in hand, the driver comes back here before it waits. Without room, it must wait anyway.
    bool needs_bell = room && !ring->queue.length && !io_uring_cq_ready(&ring->uring);
    ring->summons = needs_bell ? BELL : NOTHING;
    for (; room && ring->queue.length; room--) batch_add(work, queue_pop(&ring->queue));
    lock_drop(&ring->lock);
    return goes_on;
}

static void close_ring(struct ring *ring) {
    if (ring->bell_fd >= 0) sys(close, ring->bell_fd);
    io_uring_queue_exit(&ring->uring);
}

static void drive_until_stopped(struct helper *self, void *argument) {
    (void)self;
    struct ring *ring = argument;
    // The kernel's default of four workers a core would cap calls that have no asynchronous form,
    // such as statx. Kernels before 5.15 refuse, and keep that cap.
    unsigned workers[] = {ring->capacity, ring->capacity};
    sys(io_uring_register, ring->uring.ring_fd, REGISTER_MAX_WORKERS, workers, 2);

    for (struct batch work = {0}; take_work(ring, &work); work = (struct batch){0}) {
        if (work.first)
            submit(ring, work.first);
        else if (!io_uring_cq_ready(&ring->uring))
            await_completion(ring);
        reap(ring);
    }

    dismiss_porter(ring);
    close_ring(ring);
}

// ---- Callers ----

static bool start_threads(struct ring *ring) {
    if (!(ring->porter = start_helper(ring->engine, ring_bell_until_dismissed, ring))) return false;
    if ((ring->driver = start_helper(ring->engine, drive_until_stopped, ring))) return true;
    dismiss_porter(ring);
    return false;
}

static bool is_usable(struct ring *ring) {
    ring->bell_fd = (int)sys(eventfd2, 0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (io_uring_register_probe(&ring->uring, ring->probe, MOST_OPCODES)) return false;
    if (ring->bell_fd < 0 || io_uring_ring_dontfork(&ring->uring)) return false;
    // Entering the ring takes a system call of its own, which a sandbox may refuse separately.
    return sys(io_uring_enter, ring->uring.ring_fd, 0, 0, 0, NULL, 0) == 0;
}

struct ring *ring_allocate(void) {
    return calloc(1, sizeof(struct ring) + sizeof(struct io_uring_probe) +
                         MOST_OPCODES * sizeof(struct io_uring_probe_op));
}

struct ring *ring_start(struct engine *engine) {
    const struct engine_options *options = &engine->options;
    struct ring *ring = engine->ring_memory;
    if (!ring) return NULL;
    *ring = (struct ring){.engine = engine, .capacity = options->ring_entries, .sqe_async = options->sqe_async};
    ring->probe = (void *)(ring + 1);

    // The completion queue is twice this size, which leaves room for the bell.
    if (io_uring_queue_init(ring->capacity, &ring->uring, 0) == 0) {
        if (is_usable(ring) && start_threads(ring)) return ring;
        close_ring(ring);
    }
    return NULL;
}

// Unlocks first, so that the woken helper does not run straight into the lock.
static void unlock_and_summon(struct ring *ring) {
    enum summons summons = ring->summons;
    ring->summons = NOTHING;
    lock_drop(&ring->lock);
    if (summons == SIGNAL) event_post(&ring->work_arrived, 1);
    if (summons == BELL) event_post(&ring->bell_wanted, 1);
}

void ring_submit(struct ring *ring, struct request *batch) {
    lock_take(&ring->lock);
    // The driver leaves only after seeing `stopping` under the lock, so nothing is queued behind it.
    bool stopping = ring->engine->stopping;
    if (!stopping) queue_push_all(&ring->queue, batch);
    unlock_and_summon(ring);
    if (stopping) refuse_all(batch);
}

// The driver asks for a signal only when it has nothing queued or in flight.
bool ring_is_idle(struct ring *ring) {
    lock_take(&ring->lock);
    bool sleeps = ring->summons == SIGNAL;
    lock_drop(&ring->lock);
    return sleeps;
}

void ring_stop(struct ring *ring) {
    lock_take(&ring->lock);
    unlock_and_summon(ring);
    helper_join(ring->driver);
}

#else // Built without liburing: there is never a ring.

struct ring *ring_allocate(void) {
    return NULL;
}
struct ring *ring_start(struct engine *engine) {
    return (void)engine, NULL;
}
void ring_submit(struct ring *ring, struct request *batch) { (void)ring, refuse_all(batch); }
bool ring_is_idle(struct ring *ring) { return (void)ring, true; }
void ring_stop(struct ring *ring) { (void)ring; }

#endif
