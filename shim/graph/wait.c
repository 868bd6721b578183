// The program waits for a run that is not far enough ahead.
#include "graph/refill.h"
#include "graph/strand.h"

// The strand that must run before the program's next call can be in the timeline, if there is one.
static struct foreactor_strand *lagging_strand(struct run *run, bool skips_doubtful) {
    for (struct node *node = run->timeline.next; node != &run->timeline; node = node->next) {
        if (node->is_strand) return strand_of(node);
        const struct prediction *prediction = prediction_of(node);
        // An event's graph may look things up that the program does not.
        bool is_for_graph = prediction->awaited && !run->prefetcher->graph->is_exact;
        if (skips_doubtful && run->confidence[prediction->site] < 0) continue;
        if (!is_for_graph && !prediction_is_advice(prediction) && prediction->kind != FOREACTOR_MAY_LEAVE) break;
    }
    return NULL;
}

static void catch_up(struct run *run, bool skips_doubtful) {
    int64_t deadline_ns = now_ns() + controller_patience_ns(&run->prefetcher->controller);
    for (unsigned stuck = 0; stuck < 2;) {
        run_refill(run);
        const struct foreactor_strand *strand = lagging_strand(run, skips_doubtful);
        if (!strand) return;
        if (!run->refill.fuel) {
            if (now_ns() > deadline_ns) return;
        } else if (!strand->blocker) {
            stuck++; // the refill may have issued what it needs only after its turn
        } else {
            run->has_waited = true;
            if (!window_sleep(&run->prefetcher->window, strand->blocker, deadline_ns)) return;
        }
    }
}

void run_catch_up(struct run *run) {
    if (lagging_strand(run, false)) catch_up(run, false);
}

bool run_catch_up_further(struct run *run) {
    if (!lagging_strand(run, true)) return false;
    catch_up(run, true);
    return true;
}

void run_await(struct run *run, struct prediction *prediction) {
    struct window *window = &run->prefetcher->window;
    window_collect(window);
    if (!prediction_job(prediction)) return;
    run->has_waited = true;
    // The program cannot make these again for itself.
    bool is_only_copy = prediction->issued && (prediction_has_effect(prediction) || prediction->pinned);
    int64_t deadline_ns = is_only_copy ? NEVER : now_ns() + controller_patience_ns(&run->prefetcher->controller);
    // Files that the program has finished with have made room at the server, which should not go unused while it waits.
    if (!window->is_local && run->refill.calls) run_refill(run);
    for (struct job *job; (job = prediction_job(prediction));) {
        if (!window_sleep(window, job, deadline_ns)) break;
        if (window->unblocked) run_refill(run);
    }
    if (prediction->kind == FOREACTOR_OPEN) prediction->file->fetch.is_given_up = true;
}
