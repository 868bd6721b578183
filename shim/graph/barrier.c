// Barriers: the steps of a graph that need the result of a call.
#include "graph/strand.h"

enum outcome strand_need(struct foreactor_strand *strand, struct prediction *prediction) {
    struct run *run = strand->run;
    prediction->awaited = prediction->unblocks = true;
    // An earlier strand may yet predict a write that makes the result wrong.
    if (run_has_effects(run) && !strand->is_first) return PARKED;
    if (prediction_poll(prediction)) return DONE;

    // A wrapped function's graph learns of a failure from the program's own call. Others never get to see that.
    if (!run->prefetcher->graph->is_exact) {
        if (prediction->is_consumed && !prediction->issued && run_may_issue(run))
            prediction_issue(prediction, &run->prefetcher->window, PRIORITY_HIGHEST);
        if ((prediction->issued || prediction->is_consumed) && !prediction_job(prediction)) {
            prediction_drop(prediction);
            return DONE;
        }
    }
    strand->blocker = prediction_job(prediction);
    return PARKED;
}
