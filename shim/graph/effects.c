// Side effects that have been issued, when the program does not go on as the graph said.
#include "base/host.h"
#include "graph/run.h"
#include "window/trace.h"

const struct call *effects_await(struct run *run) {
    const struct call *first = NULL;
    for (struct node *node = run->timeline.next; run_has_effects(run) && node != &run->timeline; node = node->next) {
        struct call *call = node->is_strand ? NULL : call_of(node);
        if (!call || !call_is_irrevocable(call)) continue;
        for (struct job *job; (job = call_job(call));) window_await(&run->lane->window, job, NEVER);
        bool took_effect = call_poll(call) || (call->kind == FOREACTOR_WRITE && call->job.request.result > 0);
        if (!first && took_effect && call->kind != FOREACTOR_FSYNC) first = call;
    }
    return first;
}

static void cancel_effects(struct run *run) {
    for (struct node *node = run->timeline.previous; node != &run->timeline; node = node->previous)
        if (!node->is_strand && call_of(node)->job.state != JOB_IDLE && !call_is_advice(call_of(node)))
            request_cancel(&call_of(node)->job.request);
}

void effects_abandon(struct run *run) {
    struct graph *graph = run->lane->graph;
    cancel_effects(run);
    const struct call *unmade = effects_await(run);
    if (unmade && !atomic_exchange(&graph->disabled, true)) {
        const struct foreactor_site *site = &graph->plugin->sites[unmade->site];
        host_tell(
            "plugin %s is wrong, and is now off: the program did not make the %s of %s:%u, which was already issued",
            graph->plugin->name, name_of_kind(unmade->kind), site->file, site->line);
    }
}
