// A refill: one pass along a timeline, nearest first, that predicts and issues as far as the depth reaches.
#include "graph/refill.h"

#include <limits.h>

#include "control/budget.h"
#include "graph/explain.h"
#include "graph/pass.h"
#include "graph/strand.h"
#include "report/stats.h"

enum { MAX_IDLE_STEPS = 1 << 22 }; // a graph that predicts nothing in this many is taken to loop for ever

static void visit_call(struct pass *pass, struct prediction *prediction) {
    struct run *run = pass->run;
    if (prediction->kind == FOREACTOR_MAY_LEAVE) {
        pass->effects_may_go = false;
        pass->weight++;
        return;
    }
    // No strand holds the call any more, so none can ask for its bytes.
    if (!prediction->issued && prediction->job.object.references == 1 && !run_has_effects(run))
        prediction->buffers = false;
    bool wanted = is_wanted(run, prediction);
    pass->calls += wanted;
    if (prediction->kind == FOREACTOR_OPEN) {
        pass->opens += wanted;
        pass->files += wanted && (!(prediction->flags & O_DIRECTORY) || will_be_served(pass, prediction));
        if (file_is_idle(prediction->file) && prediction->file->fetch.is_deferred && take_back_open(run, prediction))
            stats_add(run->prefetcher->graph->plugin->id, COUNT_PRE_ISSUED, (uint64_t)-1);
    }
    if (prediction->kind == FOREACTOR_READ && wanted) pass->bytes += (int64_t)prediction->size_bytes;
    if (prediction->is_stale) {
        prediction_rewind(prediction);
        run_count_outstanding(run, -!prediction->issued);
    }
    if (!prediction->issued && wanted && pass->issues) try_issue(pass, prediction);
    if (prediction->kind == FOREACTOR_OPEN && pass->issues && window_has_channel(pass->window))
        tend_open(pass, prediction);
    if (!prediction->issued && prediction_has_effect(prediction)) pass->effects_may_go = false;

    bool is_free = prediction->kind == FOREACTOR_CLOSE || prediction->kind == FOREACTOR_LSEEK;
    pass->weight += (wanted || prediction->issued) && !is_free ? CALL_WEIGHT : 1;
    // Big transfers fill the window sooner, which bounds its memory.
    if (!prediction_is_advice(prediction)) pass->weight += (unsigned)(prediction->size_bytes / BYTES_PER_WEIGHT);
}

// Advice at the front has done its part once it has completed, or if it is not going to be issued.
static void retire_advice(struct run *run, bool issues) {
    while (!run_is_over(run) && !run->timeline.next->is_strand) {
        struct prediction *prediction = prediction_of(run->timeline.next);
        if (!prediction_is_advice(prediction) || (issues && (!prediction->issued || prediction_job(prediction))))
            return;
        run_discard(run, &prediction->node);
    }
}

// Beyond the depth, a pass goes on only to find a first call that the program is likely to make.
static bool has_room(const struct pass *pass) {
    if (pass->opens >= pass->max_opens) return false;
    bool lists_further = pass->issues && !pass->window->is_local && !pass->run->prefetcher->controller.is_fixed;
    if (pass->weight < pass->max_weight * (lists_further ? LISTING_REACH : 1)) return true;
    return !pass->calls && !pass->after_strand && pass->weight < CALL_WEIGHT * GREATEST_DEPTH;
}

static void go_along(struct pass *pass) {
    struct run *run = pass->run;
    for (struct node *node = run->timeline.next; node != &run->timeline && has_room(pass);) {
        struct node *previous = node->previous;
        if (!node->is_strand) {
            visit_call(pass, prediction_of(node));
        } else if (strand_take_turn(strand_of(node), !pass->after_strand, BATCH_CALLS)) {
            pass->effects_may_go &= !run->effects.are_stopped;
            node = previous;
        } else if (!run->refill.fuel || run->is_joining) {
            return;
        } else {
            pass->after_strand = true;
            pass->after_listing |= !strand_of(node)->only_waits_its_turn && !run->prefetcher->graph->is_exact;
            pass->effects_may_go = false;
            pass->weight += strand_of(node)->only_waits_its_turn ? 1 : STRAND_WEIGHT;
        }
        node = node->next;
    }
}

static void give_up_endless_graph(struct run *run) {
    run->prefetcher->graph->disabled = true;
    explain_fault(run->prefetcher->graph, "it took 4 million steps without a call, and was turned off as endless", NULL,
                  0);
    for (struct node *node = run->timeline.next, *next; node != &run->timeline; node = next) {
        next = node->next;
        if (node->is_strand) run_discard(run, node);
    }
}

// A wrapped function's graph says what the program will read. The others only guess.
static int64_t bytes_allowed(struct run *run) {
    struct prefetcher *prefetcher = run->prefetcher;
    allowance_note_bytes(run->allowance, 0, prefetcher->window.wasted_bytes);
    prefetcher->window.wasted_bytes = 0;
    int64_t budget_bytes = budget_bytes_ahead();
    bool is_sure = prefetcher->controller.is_fixed || prefetcher->graph->is_exact;
    int share = graph_predicts(prefetcher->graph, FOREACTOR_OPEN) && !self->usage.is_known ? BLIND_SHARE : 1;
    return is_sure ? budget_bytes : MIN(budget_bytes, allowance_bytes(run->allowance) / share);
}

static void refill(struct run *run, unsigned max_opens) {
    struct prefetcher *prefetcher = run->prefetcher;
    struct pass pass = {.run = run, .window = &prefetcher->window, .issues = run_may_issue(run)};
    pass.max_opens = max_opens;
    pass.max_weight = CALL_WEIGHT * (pass.issues ? prefetcher->controller.depth : DORMANT_DEPTH);
    pass.effects_may_go = prefetcher->graph->serves && prefetcher->graph->is_exact && !run->effects.are_stopped;
    if (pass.issues) pass.max_bytes = bytes_allowed(run);

    prefetcher->window.fetches_acls = self->waits_for_acls;
    sync_interval_update(&prefetcher->sync_interval);
    run->refill.has_stale_opens = false;
    run->refill.calls_at_last_pass = run->refill.calls;
    run->line.address = 0;
    run->refill.fuel = FUEL_STEPS;
    retire_advice(run, pass.issues);
    go_along(&pass);
    window_flush(pass.window);

    if (pass.issues) stats_note_depth(prefetcher->graph->plugin->id, prefetcher->controller.depth);
    if (!run->refill.fuel) run->refill.idle_steps += FUEL_STEPS;
    if (run->refill.idle_steps > MAX_IDLE_STEPS) give_up_endless_graph(run);
}

void run_refill(struct run *run) {
    window_collect(&run->prefetcher->window);
    run->prefetcher->window.unblocked = false;
    run->refill.calls = 0;
    refill(run, UINT_MAX);
}

// Only the nearest files are opened again after a synchronisation.
static bool nearest_opens_are_due(struct run *run) {
    struct prefetcher *prefetcher = run->prefetcher;
    bool holds_files = !prefetcher->window.is_local || settings.serving == SERVE_ALWAYS;
    if (!prefetcher->window.open_files || !holds_files) return false;
    unsigned batch_calls =
        run->refill.has_stale_opens ? sync_interval_expected_opens(&prefetcher->sync_interval) / 4 + 2 : BATCH_CALLS;
    return sync_interval_update(&prefetcher->sync_interval) ||
           run->refill.calls - run->refill.calls_at_last_pass >= batch_calls;
}

// A pass costs a visit to every call in the window and a wake-up of the helpers, so it waits until there is a batch.
// A smaller one will do once a strand can go on.
void run_refill_if_due(struct run *run) {
    struct prefetcher *prefetcher = run->prefetcher;
    window_collect(&prefetcher->window);
    if (run->refill.calls >= prefetcher->controller.depth / (prefetcher->window.unblocked ? 32 : 8))
        run_refill(run);
    else if (nearest_opens_are_due(run))
        refill(run, run->refill.has_stale_opens ? opens_worth_repeating(prefetcher) + 1 : SERVER_FILES);
}
