// Side effects that have been issued, when the program does not go on as the graph said.
#include "graph/effects.h"
#include "base/host.h"
#include "report/trace.h"

const struct prediction *effects_await(struct run *run) {
    const struct prediction *first = NULL;
    if (!run_has_effects(run)) return NULL;
    FOR_EACH_PREDICTION(prediction, &run->timeline) {
        if (!prediction_is_irrevocable(prediction)) continue;
        for (struct job *job; (job = prediction_job(prediction));) window_await(&run->prefetcher->window, job, NEVER);
        bool took_effect =
            prediction_poll(prediction) || (prediction->kind == FOREACTOR_WRITE && prediction->job.request.result > 0);
        if (!first && took_effect && prediction->kind != FOREACTOR_FSYNC) first = prediction;
    }
    return first;
}

static void cancel_effects(struct run *run) {
    for (struct node *node = run->timeline.previous; node != &run->timeline; node = node->previous)
        if (!node->is_strand && prediction_of(node)->job.state != JOB_IDLE &&
            !prediction_is_advice(prediction_of(node)))
            request_cancel(&prediction_of(node)->job.request);
}

void effects_abandon(struct run *run) {
    struct graph *graph = run->prefetcher->graph;
    cancel_effects(run);
    const struct prediction *unmade = effects_await(run);
    if (unmade && !atomic_exchange(&graph->disabled, true)) {
        const struct foreactor_site *site = &graph->plugin->sites[unmade->site];
        host_tell(
            "plugin %s is wrong, and is now off: the program did not make the %s of %s:%u, which was already issued",
            graph->plugin->name, name_of_kind(unmade->kind), site->file, site->line);
    }
}
