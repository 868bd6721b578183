#include "window/helpers.h"

#include <pthread.h>
#include <sched.h>

#include "base/host.h"
#include "base/rights.h"
#include "control/budget.h"
#include "report/stats.h"
#include "window/hazards.h"

atomic_bool helpers_ever_started;

static brief_lock lock;
static struct helpers *_Atomic started;
static int64_t away_until_ns;
static _Atomic int64_t all_gone_by_ns;

// ---- On the helpers ----

static bool is_needed(void *helpers) { return ((struct helpers *)helpers)->holds && host_main_thread_status() < 0; }

// libc changes the rights of each thread that it knows by a signal. The bare ones would keep the old rights.
static bool must_end(void *helpers) { return ((struct helpers *)helpers)->rights != rights_now(); }

static void before_closing(const struct engine_options *options) {
    if (options->shared_count) channel_empty(options->shared_fds[CHANNEL_PROGRAMS_END]);
}

// A process whose threads end one by one has the status of the last. A program may have ended its own unseen.
static void before_exit(void) {
    int status = host_main_thread_status();
    if (status > 0) sys(exit, status);
}

// ---- Starting ----

// Every sanitizer defines this. They keep state for each thread, and know only those of libc.
__attribute__((weak)) void __sanitizer_print_stack_trace(void);

// The longer each thread waits, the more of them it takes to keep a processor busy.
static unsigned threads_for(const struct helpers *helpers, int64_t stall_ns) {
    if (helpers->threads) return helpers->threads;
    return (unsigned)MIN(MAX(stall_ns / STALL_NS_PER_THREAD, LEAST_THREADS), MOST_THREADS);
}

static struct engine_options options_for(struct helpers *helpers, int64_t stall_ns, unsigned most_threads) {
    // The kernel may start a worker for each entry of a ring, and those count as tasks too.
    bool has_ring = helpers->ring_entries && helpers->ring_entries <= most_threads / 2;
    if (has_ring) most_threads -= helpers->ring_entries;
    return (struct engine_options){
        .limits = {.max_threads = MIN(threads_for(helpers, stall_ns), most_threads), .idle_timeout_ns = 2 * NS_PER_S},
        .ring_entries = has_ring ? helpers->ring_entries : 0,
        .sqe_async = helpers->sqe_async,
        .defers_to_caller = true,
        .bare_threads = !__sanitizer_print_stack_trace,
        .thread_local_bytes = host_thread_local_bytes(),
        .private_descriptors = true,
        .ends_when_idle_ns = IDLE_NS,
        .owner = helpers,
        .must_end = must_end,
        .is_needed = is_needed,
        .before_closing = before_closing,
        .before_exit = before_exit,
    };
}

static bool try_start(struct helpers *helpers, const struct window *asking, int64_t stall_ns) {
    unsigned most_threads = hazards_exist() ? 0 : budget_measure();
    if (most_threads <= ENGINE_OWN_THREADS) return false;
    struct engine_options options = options_for(helpers, stall_ns, most_threads - ENGINE_OWN_THREADS);
    if (helpers->wants_channel && !helpers->channel) helpers->channel = channel_new();
    if (channel_open(helpers->channel, asking, options.shared_fds)) options.shared_count = COUNT_OF(options.shared_fds);
    helpers->rights = rights_now();
    bool has_started = engine_start(&options, &helpers->engine) == 0;
    for (unsigned i = 0; i < options.shared_count; i++) sys(close, options.shared_fds[i]);
    if (!has_started && options.shared_count) channel_close(helpers->channel);
    return has_started;
}

static void start(struct helpers *helpers, const struct window *asking, int64_t stall_ns) {
    int64_t time_ns = now_ns();
    if (time_ns < MAX(helpers->next_try_ns, away_until_ns)) return;
    helpers_ever_started = true;
    if (!try_start(helpers, asking, stall_ns)) {
        // Trying again and again should cost the program a hundredth of its time. The first try may wait for a server.
        int64_t taken_ns = now_ns() - time_ns;
        helpers->next_try_ns = time_ns + taken_ns + MIN(100 * taken_ns, PATIENCE_NS);
        return;
    }
    stats_note_engine(helpers->graph_id, engine_has_ring(helpers->engine) ? ENGINE_RING : ENGINE_POOL);
    helpers->next_started = started;
    started = helpers;
}

// ---- Ending ----

// An engine with a helper that hangs is left to it.
static void stop(struct helpers *helpers, int64_t timeout_ns) {
    if (engine_stop(helpers->engine, timeout_ns == NEVER ? -1 : timeout_ns)) engine_free(helpers->engine);
    if (helpers->channel) channel_close(helpers->channel);
    helpers->engine = NULL;
    helpers->has_opened_remote_files = false;
    if (started == helpers) started = helpers->next_started;
    for (struct helpers *other = started; other; other = other->next_started)
        if (other->next_started == helpers) other->next_started = helpers->next_started;
}

// Joining a thread is a cancellation point, and the lock would stay taken.
static bool take_lock(int *cancel_state) {
    if (!brief_lock_take(&lock)) return false;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, cancel_state);
    return true;
}

static void drop_lock(int cancel_state) {
    brief_lock_drop(&lock);
    pthread_setcancelstate(cancel_state, NULL);
}

struct engine *helpers_engine(struct helpers *helpers, const struct window *asking, int64_t stall_ns) {
    int cancel_state;
    if (!take_lock(&cancel_state)) return NULL;
    if (helpers->engine && !engine_is_running(helpers->engine)) stop(helpers, HANG_NS);
    if (!helpers->engine) start(helpers, asking, stall_ns);
    struct engine *engine = helpers->engine ? engine_share(helpers->engine) : NULL;
    drop_lock(cancel_state);
    return engine;
}

bool helpers_any_started(void) { return started; }

void helpers_stop_all(int64_t timeout_ns, int64_t away_ns) {
    int cancel_state;
    if (!take_lock(&cancel_state)) return;
    while (started) {
        stop(started, timeout_ns);
        all_gone_by_ns = now_ns() + PATIENCE_NS;
    }
    int64_t until_ns = away_ns == NEVER ? NEVER : now_ns() + away_ns;
    away_until_ns = MAX(away_until_ns, until_ns);
    drop_lock(cancel_state);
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
    for (struct helpers *helpers = started; helpers; helpers = helpers->next_started) {
        helpers->engine = NULL;
        helpers->has_opened_remote_files = false;
    }
    started = NULL;
    server_files = 0;
    brief_lock_drop(&lock);
    channels_forget();
}
