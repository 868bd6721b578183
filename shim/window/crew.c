#include "window/crew.h"

#include <pthread.h>
#include <sched.h>

#include "window/mailbox.h"
#include "window/stats.h"

enum {
    LEAST_THREADS = 128,
    MOST_THREADS = 512,
    STALL_NS_PER_THREAD = 16 * NS_PER_US, // about the processor time of one request
    MAX_STARTS = 256,                     // bounds what a program that keeps changing its user can make us leak
};

static brief_lock lock;
static struct crew *started;
static unsigned starts;
static _Atomic int64_t all_gone_by_ns;

// The longer each thread waits, the more of them it takes to keep a processor busy.
static unsigned threads_for(const struct crew *crew, const struct window *asking) {
    if (crew->threads) return crew->threads;
    return (unsigned)MIN(MAX(asking->stall_ns / STALL_NS_PER_THREAD, LEAST_THREADS), MOST_THREADS);
}

static void start(struct crew *crew, struct window *asking) {
    struct engine_options options = {
        .limits = {.max_threads = threads_for(crew, asking), .idle_timeout_ns = 2 * NS_PER_S},
        .ring_entries = crew->ring_entries,
        .sqe_async = crew->sqe_async,
        .defers_to_caller = true,
        .private_descriptors = true,
        .shared_fd = crew->wants_mailbox ? mailbox_open(asking) : -1,
    };
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    struct engine *engine = NULL;
    crew->failed = engine_start(&options, &engine) != 0;
    pthread_setcancelstate(cancel_state, NULL);

    if (options.shared_fd >= 0) sys(close, options.shared_fd);
    if (crew->failed) {
        if (options.shared_fd >= 0) mailbox_close();
        return;
    }
    stats_note_engine(crew->graph_id, engine_has_ring(engine) ? ENGINE_RING : ENGINE_POOL);
    starts++;
    crew->next_started = started;
    started = crew;
    crew->engine = engine;
}

struct engine *crew_engine(struct crew *crew, struct window *asking) {
    if (!crew->engine && brief_lock_take(&lock)) {
        if (!crew->engine && !crew->failed && starts < MAX_STARTS) start(crew, asking);
        brief_lock_drop(&lock);
    }
    return crew->engine;
}

void crews_stop(int64_t timeout_ns, bool for_good) {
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
    mailbox_close();
    brief_lock_drop(&lock);
}

bool crews_have_opened_remote_files(void) {
    if (!brief_lock_take(&lock)) return false;
    const struct crew *crew = started;
    while (crew && !crew->has_opened_remote_files) crew = crew->next_started;
    brief_lock_drop(&lock);
    return crew;
}

// This unshare changes nothing, and fails for as long as there are other threads, which may be the program's own.
void crews_await_exit(void) {
    struct timespec pause = timespec_of(100 * NS_PER_US);
    while (now_ns() < all_gone_by_ns && sys(unshare, CLONE_THREAD) == -EINVAL) sys(nanosleep, &pause, NULL);
}

void crews_forget(void) {
    for (; started; started = started->next_started) {
        started->engine = NULL;
        started->has_opened_remote_files = false;
    }
    server_files = 0;
    brief_lock_drop(&lock);
    mailbox_forget();
}
