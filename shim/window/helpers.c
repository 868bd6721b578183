#include "window/helpers.h"

#include <pthread.h>
#include <sched.h>

#include "control/budget.h"
#include "report/stats.h"
#include "window/channel.h"

enum { MAX_STARTS = 256 }; // bounds what a program that keeps changing its user can make us leak

static brief_lock lock;
static struct helpers *started;
static unsigned starts;
static _Atomic int64_t all_gone_by_ns;

// The longer each thread waits, the more of them it takes to keep a processor busy.
static unsigned threads_for(const struct helpers *helpers, int64_t stall_ns) {
    if (helpers->threads) return helpers->threads;
    return (unsigned)MIN(MAX(stall_ns / STALL_NS_PER_THREAD, LEAST_THREADS), MOST_THREADS);
}

static void start(struct helpers *helpers, const struct window *asking, int64_t stall_ns) {
    struct engine_options options = {
        .limits = {.max_threads = threads_for(helpers, stall_ns), .idle_timeout_ns = 2 * NS_PER_S},
        .ring_entries = helpers->ring_entries,
        .sqe_async = helpers->sqe_async,
        .defers_to_caller = true,
        .private_descriptors = true,
        .shared_fd = helpers->wants_channel ? channel_open(asking) : -1,
    };
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    struct engine *engine = NULL;
    helpers->failed = engine_start(&options, &engine) != 0;
    pthread_setcancelstate(cancel_state, NULL);

    if (options.shared_fd >= 0) sys(close, options.shared_fd);
    if (helpers->failed) {
        if (options.shared_fd >= 0) channel_close();
        return;
    }
    stats_note_engine(helpers->graph_id, engine_has_ring(engine) ? ENGINE_RING : ENGINE_POOL);
    starts++;
    helpers->next_started = started;
    started = helpers;
    helpers->engine = engine;
}

struct engine *helpers_engine(struct helpers *helpers, const struct window *asking, int64_t stall_ns) {
    if (!helpers->engine && brief_lock_take(&lock)) {
        if (!helpers->engine && !helpers->failed && starts < MAX_STARTS) start(helpers, asking, stall_ns);
        brief_lock_drop(&lock);
    }
    return helpers->engine;
}

void helpers_stop_all(int64_t timeout_ns, bool for_good) {
    if (!brief_lock_take(&lock)) return;
    if (for_good) starts = MAX_STARTS;
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    for (; started; started = started->next_started) {
        engine_stop(atomic_exchange(&started->engine, NULL), timeout_ns);
        started->has_opened_remote_files = false;
        all_gone_by_ns = now_ns() + PATIENCE_NS;
    }
    pthread_setcancelstate(cancel_state, NULL);
    channel_close();
    brief_lock_drop(&lock);
}

bool helpers_have_opened_remote_files(void) {
    if (!brief_lock_take(&lock)) return false;
    const struct helpers *helpers = started;
    while (helpers && !helpers->has_opened_remote_files) helpers = helpers->next_started;
    brief_lock_drop(&lock);
    return helpers;
}

// This unshare changes nothing, and fails for as long as there are other threads, which may be the program's own.
void helpers_await_exit(void) {
    struct timespec pause = timespec_of(100 * NS_PER_US);
    while (now_ns() < all_gone_by_ns && sys(unshare, CLONE_THREAD) == -EINVAL) sys(nanosleep, &pause, NULL);
}

void helpers_forget(void) {
    for (; started; started = started->next_started) {
        started->engine = NULL;
        started->has_opened_remote_files = false;
    }
    server_files = 0;
    brief_lock_drop(&lock);
    channel_forget();
}
