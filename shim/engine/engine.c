// Starting and stopping an engine, and choosing between its ring and its pool.
//
// The first helper is the *keeper*. Every other descends from it, and so shares its descriptor table. It carries out no
// request, so nothing can block it, and it ends last.
#include <sched.h>
#include <stdlib.h>

#include "engine/internal.h"
#include "engine/table.h"

enum { LOOKS_PER_IDLE_TIME = 4 };

struct helper *start_helper(struct engine *engine, helper_main *main, void *argument) {
    enum helper_kind kind = engine->options.bare_threads ? HELPER_BARE : HELPER_OF_LIBC;
    return helper_start(kind, &engine->options, main, argument);
}

// ---- The keeper ----

// A batch thread keeps its share of the processor, but on waking does not take it from another at once.
static void stop_preempting(void) {
    if (may_change_policy()) sys(sched_setscheduler, 0, SCHED_BATCH, &(struct sched_param){0});
}

static bool is_idle(struct engine *engine) {
    if (atomic_exchange(&engine->has_had_requests, false)) return false;
    return pool_is_idle(&engine->pool) && (!engine->ring || ring_is_idle(engine->ring));
}

static void await_end(struct engine *engine) {
    const struct engine_options *options = &engine->options;
    int64_t pause_ns = options->ends_when_idle_ns ? options->ends_when_idle_ns / LOOKS_PER_IDLE_TIME : NO_TIMEOUT;
    for (unsigned idle_looks = 0; !engine->stopping;) {
        bool was_woken = event_wait(&engine->stop_wanted, 0, pause_ns);
        if (options->must_end && options->must_end(options->owner)) engine->stopping = true;
        if (was_woken) continue;
        idle_looks = is_idle(engine) ? idle_looks + 1 : 0;
        if (idle_looks >= LOOKS_PER_IDLE_TIME && !(options->is_needed && options->is_needed(options->owner)))
            engine->stopping = true;
    }
}

static void keep(struct helper *self, void *argument) {
    (void)self;
    struct engine *engine = argument;
    const struct engine_options *options = &engine->options;
    if (options->private_descriptors) table_prepare(options);
    if (options->defers_to_caller) stop_preempting();
    if (options->ring_entries) engine->ring = ring_start(engine);
    if (!pool_start(engine)) engine->stopping = true;
    event_post(&engine->started, 1);

    await_end(engine);
    if (engine->ring) ring_stop(engine->ring);
    pool_stop(&engine->pool);
    // A caller that has given up may have let the shared numbers go before the table was copied.
    // The table would go with its last thread, but only after that has been joined.
    if (options->private_descriptors) table_close_all();
}

// Where a thread cannot leave its table, it can still start one that has another.
static void begin_keeping(struct helper *self, void *argument) {
    struct engine *engine = argument;
    const struct engine_options *options = &engine->options;
    struct helper *apart = NULL;
    if (!options->private_descriptors || table_unshare(options)) {
        keep(self, engine);
    } else if (options->bare_threads && (apart = helper_start(HELPER_BARE_APART, options, keep, engine))) {
        helper_join(apart);
    } else {
        engine->stopping = true;
        event_post(&engine->started, 1);
    }
    event_post(&engine->finished, EVERY_SLEEPER);
    if (options->before_exit) options->before_exit();
}

// ---- Callers ----

int engine_start(const struct engine_options *options, struct engine **started) {
    struct engine *engine = calloc(1, sizeof *engine);
    if (!engine) return -ENOMEM;
    engine->options = *options;
    engine->references = 1;
    pool_init(&engine->pool, options->limits);
    engine->pool.sets_policy = !options->defers_to_caller && may_change_policy();
    if (options->ring_entries) engine->ring_memory = ring_allocate();

    struct helper *keeper = helper_start(HELPER_OF_LIBC, &engine->options, begin_keeping, engine);
    engine->keeper = keeper;
    if (keeper &&
        !event_await_first(&engine->started, options->start_timeout_ns ? options->start_timeout_ns : NO_TIMEOUT)) {
        engine->is_abandoned = engine->stopping = true;
        return -ETIMEDOUT;
    }
    if (keeper && !engine->stopping) return *started = engine, 0;
    engine_free(engine);
    return -EAGAIN;
}

bool engine_has_ring(const struct engine *engine) { return engine->ring; }
bool engine_is_running(const struct engine *engine) { return !engine->stopping; }

void engine_set_limits(struct engine *engine, struct pool_limits limits) { pool_set_limits(engine, limits); }

void engine_submit(struct engine *engine, struct request *batch) {
    if (!engine->has_had_requests) engine->has_had_requests = true;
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

// Whoever takes the keeper does the one join that a thread allows.
static void join_keeper(struct engine *engine) {
    struct helper *keeper = atomic_exchange(&engine->keeper, NULL);
    if (keeper) helper_join(keeper);
}

bool engine_stop(struct engine *engine, int64_t timeout_ns) {
    engine->stopping = true;
    event_post(&engine->stop_wanted, 1);
    if (!event_await_first(&engine->finished, timeout_ns)) return false;
    if (timeout_ns < 0) join_keeper(engine);
    if (engine->keeper) helper_await_exit(engine->keeper);
    return true;
}

struct engine *engine_share(struct engine *engine) {
    engine->references++;
    return engine;
}

void engine_free(struct engine *engine) {
    if (--engine->references) return;
    join_keeper(engine);
    free(engine->ring_memory);
    free(engine);
}
