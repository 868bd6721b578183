// Starting and stopping an engine, and choosing between its ring and its pool.
#include <fcntl.h>
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "base/sys.h"
#include "engine/internal.h"

enum {
    HELPER_STACK_BYTES = 256 << 10,
    USUAL_DESCRIPTORS = 1024,
    UNSHARE_FIRST = 1 << 1, // CLOSE_RANGE_UNSHARE, which older headers lack
};

static const int64_t FOREVER_NS = INT64_MAX / 2;

int start_helper(pthread_t *thread, void *(*main)(void *), void *argument) {
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, HELPER_STACK_BYTES);

    // The thread inherits the mask, so there is no moment at which it could take a signal.
    sigset_t all, saved;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &saved);
    int error = pthread_create(thread, &attributes, main, argument);
    // The stack also holds the program's thread-local variables, which may not fit in a small one.
    if (error == EINVAL) error = pthread_create(thread, NULL, main, argument);
    pthread_sigmask(SIG_SETMASK, &saved, NULL);

    pthread_attr_destroy(&attributes);
    return -error;
}

// POSIX locks belong to a descriptor table, and closing any descriptor of a file drops that table's
// locks on it. In a table of their own, helpers can neither do that nor take the program's numbers.
// Needs Linux 5.9.
static int leave_descriptor_table(int shared_fd) {
    long error = sys(close_range, shared_fd < 0 ? 0 : shared_fd + 1, ~0U, UNSHARE_FIRST);
    if (!error && shared_fd > 0) error = sys(close_range, 0, shared_fd - 1, 0);
    return (int)error;
}

// Growing a table that threads share waits for an RCU grace period, tens of milliseconds in which
// every open stalls. For a thread that is alone in its table it is free. Failing costs only that.
static void grow_descriptor_table(void) {
    struct rlimit limit;
    if (sys(prlimit64, 0, RLIMIT_NOFILE, NULL, &limit)) return;
    long highest = (limit.rlim_cur < USUAL_DESCRIPTORS ? (long)limit.rlim_cur : USUAL_DESCRIPTORS) - 1;

    long any = sys(eventfd2, 0, 0);
    if (any < 0) return;
    long duplicate = sys(fcntl, any, F_DUPFD, highest);
    if (duplicate >= 0) sys(close, duplicate);
    sys(close, any);
}

// A batch thread keeps its share of the processor, but on waking does not take it from another at once.
static void stop_preempting(void) {
    if (may_change_policy()) sys(sched_setscheduler, 0, SCHED_BATCH, &(struct sched_param){0});
}

// Lives on the stack of engine_start, until `finished` is posted.
struct launch {
    struct engine *engine;
    const struct engine_options *options;
    sem_t finished;
    int error;
};

// Every other helper descends from this one, and so shares its descriptor table.
static void *first_helper(void *argument) {
    struct launch *launch = argument;
    struct engine *engine = launch->engine;
    const struct engine_options *options = launch->options;

    int error = options->private_descriptors ? leave_descriptor_table(options->shared_fd) : 0;
    if (!error && options->private_descriptors) grow_descriptor_table();
    if (options->defers_to_caller) stop_preempting();
    if (!error && options->ring_entries) engine->ring = ring_start(engine, options);
    launch->error = error;
    sem_post(&launch->finished);
    return error ? NULL : pool_work(engine);
}

int engine_start(const struct engine_options *options, struct engine **started) {
    struct engine *engine = calloc(1, sizeof *engine);
    if (!engine) return -ENOMEM;
    engine->private_descriptors = options->private_descriptors;
    pool_init(&engine->pool, options->limits);
    engine->pool.sets_policy = !options->defers_to_caller && may_change_policy();

    struct launch launch = {.engine = engine, .options = options};
    sem_init(&launch.finished, 0, 0);
    pthread_t thread;
    int error = start_helper(&thread, first_helper, &launch);
    if (!error) {
        while (sem_wait(&launch.finished)) continue;
        error = launch.error;
        if (error) pthread_join(thread, NULL);
    }
    sem_destroy(&launch.finished);

    if (error)
        engine_free(engine);
    else
        *started = engine;
    return error;
}

bool engine_has_ring(const struct engine *engine) { return engine->ring; }

void engine_set_limits(struct engine *engine, struct pool_limits limits) { pool_set_limits(engine, limits); }

void engine_submit(struct engine *engine, struct request *batch) {
    struct batch for_ring = {0}, for_pool = {0};
    for (struct request *next; batch; batch = next) {
        next = batch->next;
        batch_add(goes_to_ring(engine, batch) ? &for_ring : &for_pool, batch);
    }
    if (for_ring.first) ring_submit(engine->ring, for_ring.first);
    if (for_pool.first) pool_submit(engine, for_pool.first);
}

void refuse_all(struct request *batch) {
    for (struct request *next; batch; batch = next) {
        next = batch->next;
        for (struct request *request = batch; request; request = request->done(request)) request->result = -ECANCELED;
    }
}

bool engine_stop(struct engine *engine, int64_t timeout_ns) {
    // The timed forms of join and wait take the real-time clock.
    struct timespec deadline = timespec_of(clock_ns(CLOCK_REALTIME) + (timeout_ns < 0 ? FOREVER_NS : timeout_ns));
    atomic_store(&engine->stopping, true);
    bool ring_stopped = !engine->ring || ring_stop(engine->ring, &deadline);
    return pool_stop(&engine->pool, &deadline) && ring_stopped;
}

void engine_free(struct engine *engine) {
    free(engine->ring);
    free(engine);
}
