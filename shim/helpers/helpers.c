#include "helpers/helpers.h"

#include <pthread.h>
#include <sched.h>
#include <signal.h>

#include "base/context.h"
#include "base/host.h"
#include "base/rights.h"
#include "control/budget.h"
#include "engine/lock.h"
#include "fetch/job.h"
#include "helpers/hazards.h"
#include "report/stats.h"
#include "storage/early_reads.h"

static struct lock lock;
static struct helpers *_Atomic started;
static _Atomic int64_t away_until_ns;
static _Atomic int64_t all_gone_by_ns;

// ---- On the helpers ----

static void on_thread_start(void) { thread_context = CONTEXT_HELPER; }

static bool is_needed(void *helpers) { return ((struct helpers *)helpers)->holds && host_main_thread_status() < 0; }

// libc changes the rights of each thread that it knows by a signal. The bare ones would keep the old rights.
static bool must_end(void *helpers) { return ((struct helpers *)helpers)->rights != rights_now(); }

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
        .start_timeout_ns = HANG_NS,
        .owner = helpers,
        .on_thread_start = on_thread_start,
        .must_end = must_end,
        .is_needed = is_needed,
        .before_exit = before_exit,
    };
}

static bool try_start(struct helpers *helpers, int64_t stall_ns) {
    unsigned most_threads = hazards_exist() ? 0 : budget_measure();
    if (most_threads <= ENGINE_OWN_THREADS) return false;
    struct engine_options options = options_for(helpers, stall_ns, most_threads - ENGINE_OWN_THREADS);
    if (helpers->wants_channel && !helpers->channel) helpers->channel = channel_new();
    if (channel_open(helpers->channel, options.shared_fds)) options.shared_count = COUNT_OF(options.shared_fds);
    helpers->rights = rights_now();
    bool has_started = engine_start(&options, &helpers->engine) == 0;
    for (unsigned i = 0; i < options.shared_count; i++) sys(close, options.shared_fds[i]);
    if (!has_started && options.shared_count) channel_close(helpers->channel);
    return has_started;
}

static void start(struct helpers *helpers, int64_t stall_ns) {
    int64_t time_ns = now_ns();
    if (time_ns < away_until_ns || !backoff_allows(&helpers->starts, time_ns)) return;
    if (helpers->engine) engine_free(helpers->engine);
    helpers->engine = NULL;
    bool has_started = hazards_freeze() && try_start(helpers, stall_ns);
    hazards_thaw();
    if (!has_started) return backoff_charge(&helpers->starts, time_ns);
    stats_note_engine(helpers->graph_id, engine_has_ring(helpers->engine) ? ENGINE_RING : ENGINE_POOL);
    helpers->next_started = started;
    started = helpers;
}

// ---- Ending ----

// An engine with a helper that hangs is left to it, and is never freed.
static bool stop(struct helpers *helpers, int64_t timeout_ns) {
    bool has_stopped = engine_stop(helpers->engine, timeout_ns == NEVER ? -1 : timeout_ns);
    if (!has_stopped) helpers->engine = NULL;
    if (helpers->channel) channel_close(helpers->channel);
    if (started == helpers) started = helpers->next_started;
    for (struct helpers *other = started; other; other = other->next_started)
        if (other->next_started == helpers) other->next_started = helpers->next_started;
    return has_stopped;
}

// ---- The lock ----

// What its holder has put aside. Neither a signal handler nor a cancellation can then leave it taken.
struct holder {
    sigset_t mask;
    int cancel_state;
    enum context context;
};

// Its holder may be waiting for the allocator, which a thread that wants the lock may have interrupted.
static bool take_lock(struct holder *holder) {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &holder->mask);
    struct timespec deadline = timespec_of(now_ns() + 2 * HANG_NS);
    if (!lock_take_by(&lock, &deadline)) return pthread_sigmask(SIG_SETMASK, &holder->mask, NULL), false;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &holder->cancel_state);
    holder->context = thread_context;
    thread_context = CONTEXT_HELPERS_LOCK;
    return true;
}

static void drop_lock(const struct holder *holder) {
    thread_context = holder->context;
    lock_drop(&lock);
    pthread_sigmask(SIG_SETMASK, &holder->mask, NULL);
    pthread_setcancelstate(holder->cancel_state, NULL);
}

// ---- Callers ----

static bool is_started(const struct helpers *helpers) {
    const struct helpers *other = started;
    while (other && other != helpers) other = other->next_started;
    return other;
}

struct engine *helpers_engine(struct helpers *helpers, int64_t stall_ns) {
    ASSERT_RULE(8, thread_context == CONTEXT_PROGRAM);
    struct holder holder;
    if (away_until_ns == NEVER || !take_lock(&holder)) return NULL;
    // One that has ended by itself was idle, or had lost its rights.
    if (is_started(helpers) && !engine_is_running(helpers->engine)) stop(helpers, HANG_NS);
    if (!is_started(helpers)) start(helpers, stall_ns);
    struct engine *engine = is_started(helpers) ? engine_share(helpers->engine) : NULL;
    drop_lock(&holder);
    return engine;
}

bool helpers_any_started(void) { return started; }

// Whoever starts helpers holds the lock, and looks at `away_until_ns` under it.
enum stop_outcome helpers_stop_all(int64_t timeout_ns, int64_t away_ns) {
    int64_t until_ns = away_ns == NEVER ? NEVER : now_ns() + away_ns;
    for (int64_t old_ns = away_until_ns;
         old_ns < until_ns && !atomic_compare_exchange_weak(&away_until_ns, &old_ns, until_ns);)
        continue;
    if (!lock.state && !started) return HELPERS_WERE_IDLE;
    struct holder holder;
    if (!take_lock(&holder)) return HELPERS_STUCK;
    enum stop_outcome outcome = HELPERS_WERE_IDLE;
    while (started) {
        if (engine_is_running(started->engine)) outcome = MAX(outcome, HELPERS_STOPPED);
        if (!stop(started, timeout_ns)) outcome = HELPERS_STUCK;
        all_gone_by_ns = now_ns() + PATIENCE_NS;
    }
    has_opened_remote_files = false;
    claims_release_all();
    drop_lock(&holder);
    return outcome;
}

// This unshare changes nothing, and fails for as long as there are other threads, which may be the program's own.
void helpers_await_exit(void) {
    struct timespec pause = timespec_of(100 * NS_PER_US);
    while (now_ns() < all_gone_by_ns && sys(unshare, CLONE_THREAD) == -EINVAL) sys(nanosleep, &pause, NULL);
}

// Writing would cost each child a copy of the page.
void helpers_forget(struct helpers *helpers) {
    if (helpers->engine) helpers->engine = NULL;
    if (helpers->holds) helpers->holds = 0;
}

void helpers_forget_all(void) {
    started = NULL;
    if (away_until_ns != NEVER) away_until_ns = 0;
    server_files = 0;
    has_opened_remote_files = false;
    claims_release_all();
    hazards_forget();
    lock.state = LOCK_FREE;
    jobs_forget();
    channels_forget();
}
