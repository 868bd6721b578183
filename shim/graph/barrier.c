// Barriers: the steps of a graph that need the result of a call.
#include "control/budget.h"
#include "graph/pass.h"
#include "graph/strand.h"
#include "report/findings.h"

bool strand_may_open(const struct foreactor_strand *strand) {
    return strand->is_first || server_files < budget_server_files();
}

// Under `verify` a wrapped function's graph never wakes, but no call of the program's will tell it this result.
static bool may_peek(struct run *run) {
    return run_may_issue(run) ||
           (verifying() && run->prefetcher->graph->is_exact && window_connect(&run->prefetcher->window));
}

// A peek is issued when its result is needed. False if it has to be tried again later.
static bool issue_peek(struct foreactor_strand *strand, struct prediction *peek) {
    if (peek->issued) return true;
    if (!may_peek(strand->run) || !(peek->file->is_open || strand_may_open(strand))) return false;
    if (may_read_beside_program(peek->file)) prediction_issue(peek, &strand->run->prefetcher->window, PRIORITY_HIGHEST);
    return true;
}

enum outcome strand_need(struct foreactor_strand *strand, struct prediction *prediction) {
    struct run *run = strand->run;
    prediction->awaited = prediction->unblocks = true;
    // An earlier strand may yet predict a write that makes the result wrong.
    if (run_has_effects(run) && !strand->is_first) return PARKED;
    if (prediction_poll(prediction)) return DONE;

    // A wrapped function's graph learns that a prediction failed from the program's own call. Others never see that.
    if (prediction->is_peek) {
        if (!issue_peek(strand, prediction)) return PARKED;
        if (!prediction_job(prediction)) return prediction_drop(prediction), DONE;
    } else if (!run->prefetcher->graph->is_exact) {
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
