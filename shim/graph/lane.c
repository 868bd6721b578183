#include "graph/lane.h"

#include "base/heap.h"
#include "base/host.h"
#include "graph/run.h"
#include "graph/thread.h"
#include "graph/verify.h"

enum { MAX_RUNS = 4 };

struct lane *lane_of(struct graph *graph) {
    struct lanes *lanes = thread_lanes();
    if (!lanes) return NULL;
    struct lane **place = &lanes->of_slot[graph->slot];
    size_t size_bytes = sizeof **place + graph->plugin->site_count * sizeof(struct habit);
    if (!*place && (*place = heap_allocate(size_bytes))) {
        memset(*place, 0, size_bytes);
        (*place)->graph = graph;
        (*place)->window.crew = &graph->crew;
    }
    return *place;
}

struct listing *lane_arguments(struct lane *lane) {
    if (!lane->arguments && settings.arguments) lane->arguments = listing_of_strings(settings.arguments);
    return lane->arguments;
}

bool lane_try_wake(struct lane *lane) {
    if (lane->depth.calls) return true;
    struct graph *graph = lane->graph;
    if (verifying() || (graph->fixed_depth == ADAPTIVE && !pace_is_slow(&self.pace))) return false;
    if (!graph->crew.engine && host_may_be_in_handler()) return false;
    lane->window.stall_ns = self.pace.stall_ns;
    if (!window_connect(&lane->window)) return false;
    lane->window.landed = (struct tally){0};
    depth_wake(&lane->depth, graph->fixed_depth, self.pace.stall_ns);
    return true;
}

static bool still_pays(struct lane *lane) {
    struct tally landed = lane->window.landed;
    lane->window.landed = (struct tally){0};
    return depth_note_jobs(&lane->depth, landed);
}

void lane_rest_if_idle(struct lane *lane) {
    if (!lane->depth.calls || (window_is_connected(&lane->window) && still_pays(lane))) return;
    lane_end_runs(lane);
    lane->depth.calls = 0;
    self.pace.score = 0;
}

static void unlink_run(struct lane *lane, const struct run *run) {
    struct run **link = &lane->runs;
    while (*link && *link != run) link = &(*link)->next;
    if (*link) *link = run->next;
}

void lane_add_run(struct lane *lane, struct run *run) {
    if (lane->runs == run) return;
    unlink_run(lane, run);
    run->next = lane->runs;
    lane->runs = run;
    for (unsigned count = 0; run && count < MAX_RUNS; count++) run = run->next;
    if (run) lane_end_run(lane, run);
}

void lane_end_run(struct lane *lane, struct run *run) {
    unlink_run(lane, run);
    run_end(run);
}

void lane_end_runs(struct lane *lane) {
    while (lane->runs) lane_end_run(lane, lane->runs);
}
