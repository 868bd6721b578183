#include "graph/prefetcher.h"

#include "base/heap.h"
#include "base/host.h"
#include "graph/run.h"
#include "report/findings.h"
#include "report/notes.h"

static brief_lock unused_lock;
static struct prefetcher *unused;

static struct prefetcher *take_unused(const struct graph *graph, const void *owner) {
    if (!brief_lock_take(&unused_lock)) return NULL;
    struct prefetcher **link = &unused;
    while (*link && ((*link)->graph != graph || (*link)->owner != owner)) link = &(*link)->next;
    struct prefetcher *prefetcher = *link;
    if (prefetcher) *link = prefetcher->next;
    brief_lock_drop(&unused_lock);
    return prefetcher;
}

static struct prefetcher *prefetcher_new(struct graph *graph, const void *owner, size_t size_bytes) {
    size_t total_bytes = size_bytes + graph->plugin->site_count * sizeof(struct open_pattern);
    struct prefetcher *prefetcher = heap_allocate_zeros(total_bytes);
    if (!prefetcher) return NULL;
    prefetcher->graph = graph;
    prefetcher->owner = owner;
    prefetcher->window.helpers = &graph->helpers;
    prefetcher->open_patterns = (void *)((char *)prefetcher + size_bytes);
    return prefetcher;
}

struct prefetcher *prefetcher_of(struct graph *graph, const void *owner, size_t size_bytes) {
    struct prefetcher *prefetcher = prefetcher_find(graph, owner);
    if (prefetcher) return prefetcher;
    thread_become_host();
    if (!(prefetcher = take_unused(graph, owner)) && !(prefetcher = prefetcher_new(graph, owner, size_bytes)))
        return NULL;
    prefetcher->next = self->prefetchers;
    return self->prefetchers = prefetcher;
}

struct listing *prefetcher_arguments(struct prefetcher *prefetcher) {
    if (!prefetcher->arguments && settings.arguments) prefetcher->arguments = listing_of_strings(settings.arguments);
    return prefetcher->arguments;
}

bool prefetcher_try_wake(struct prefetcher *prefetcher) {
    if (prefetcher_is_awake(prefetcher)) return true;
    struct graph *graph = prefetcher->graph;
    // `verify` gives a depth to each graph for an event that it checks, which could not list or read without helpers.
    if ((verifying() && (graph->is_exact || graph->fixed_depth == ADAPTIVE)) || prefetcher->is_draining ||
        !controller_wants_to_wake(&prefetcher->controller, graph->fixed_depth, &self->meter))
        return false;
    prefetcher->window.stall_ns = meter_stall_ns(&self->meter);
    // Starting helpers allocates.
    if (!window_is_connected(&prefetcher->window) && !self->may_allocate && host_may_be_in_handler()) return false;
    if (!window_connect(&prefetcher->window)) return false;
    prefetcher->window.completed = (struct stalls){0};
    prefetcher->window.quick_jobs = 0;
    controller_wake(&prefetcher->controller, graph->fixed_depth, &self->meter);
    return true;
}

bool prefetcher_try_wake_for(struct prefetcher *prefetcher, const struct file *file) {
    bool may_wake = file->open_flags & O_DIRECT || prefetcher->graph->fixed_depth != ADAPTIVE ||
                    meter_outwaits_readahead(&self->meter);
    return may_wake ? prefetcher_try_wake(prefetcher) : prefetcher_is_awake(prefetcher);
}

static void end_runs(struct prefetcher *prefetcher) {
    while (prefetcher->runs) prefetcher_end_run(prefetcher, prefetcher->runs);
    usage_end(&self->usage);
    release(self->next_directory);
    self->next_directory = NULL;
    window_flush_closes(&prefetcher->window);
}

void prefetcher_review(struct prefetcher *prefetcher) {
    bool is_connected = window_is_connected(&prefetcher->window);
    if (prefetcher_is_awake(prefetcher)) {
        if (prefetcher->window.quick_jobs >= CACHED_JOBS && !prefetcher->graph->knows_program &&
            !prefetcher->graph->is_exact)
            controller_note_cached(&prefetcher->controller, &self->meter);
        unsigned failures = prefetcher->controller.verdict.failures;
        controller_judge(&prefetcher->controller, &self->meter, prefetcher->window.completed);
        prefetcher->window.completed = (struct stalls){0};
        prefetcher->is_draining = !prefetcher_is_awake(prefetcher);
        if (prefetcher->controller.verdict.failures > failures) note_once(prefetcher->graph->plugin->id, NOTE_RESTED);
    }
    if (!is_connected) controller_sleep(&prefetcher->controller, &self->meter);
    if (prefetcher->is_draining && (!prefetcher->outstanding || !is_connected)) prefetcher_end_drain(prefetcher);
    if (!prefetcher_is_awake(prefetcher) && !prefetcher->is_draining && prefetcher->runs) end_runs(prefetcher);
}

void prefetcher_end_drain(struct prefetcher *prefetcher) {
    if (prefetcher->is_draining) controller_start_baseline(&prefetcher->controller, &self->meter);
    prefetcher->is_draining = false;
}

static void unlink_run(struct prefetcher *prefetcher, const struct run *run) {
    struct run **link = &prefetcher->runs;
    while (*link && *link != run) link = &(*link)->next;
    if (*link) *link = run->next;
}

void prefetcher_add_run(struct prefetcher *prefetcher, struct run *run) {
    if (prefetcher->runs == run) return;
    unlink_run(prefetcher, run);
    run->next = prefetcher->runs;
    prefetcher->runs = run;
    for (unsigned count = 0; run && count < MOST_RUNS; count++) run = run->next;
    if (run) prefetcher_end_run(prefetcher, run);
}

void prefetcher_end_run(struct prefetcher *prefetcher, struct run *run) {
    unlink_run(prefetcher, run);
    run_end(run);
}

void prefetcher_settle(struct prefetcher *prefetcher) {
    end_runs(prefetcher);
    window_drain(&prefetcher->window, PATIENCE_NS);
}

void prefetchers_let_go(bool of_all) {
    if (!self || !self->prefetchers || !thread_enter()) return;
    for (struct prefetcher *prefetcher = self->prefetchers; prefetcher; prefetcher = prefetcher->next)
        if (of_all || prefetcher->graph->plugin->has_side_effects) prefetcher_settle(prefetcher);
    thread_leave();
}

void prefetchers_give_up(void) {
    for (struct prefetcher *prefetcher; (prefetcher = self->prefetchers);) {
        prefetcher_settle(prefetcher);
        self->prefetchers = prefetcher->next;
        if (!brief_lock_take(&unused_lock)) continue;
        prefetcher->next = unused;
        unused = prefetcher;
        brief_lock_drop(&unused_lock);
    }
}

void prefetchers_forget(void) {
    brief_lock_drop(&unused_lock);
    unused = NULL;
}
