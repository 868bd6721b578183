#include "graph/lane.h"

#include "base/heap.h"
#include "base/host.h"
#include "graph/run.h"
#include "graph/thread.h"
#include "graph/verify.h"
#include "window/mailbox.h"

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
    if (lane_is_awake(lane)) return true;
    struct graph *graph = lane->graph;
    if (verifying() || lane->is_draining ||
        !controller_wants_to_wake(&lane->controller, graph->fixed_depth, &self.meter))
        return false;
    if (!graph->crew.engine && host_may_be_in_handler()) return false;
    lane->window.stall_ns = meter_stall_ns(&self.meter);
    if (!window_connect(&lane->window)) return false;
    lane->window.landed = (struct stalls){0};
    controller_wake(&lane->controller, graph->fixed_depth, &self.meter);
    return true;
}

void lane_review(struct lane *lane) {
    bool is_connected = window_is_connected(&lane->window);
    if (lane_is_awake(lane)) {
        controller_judge(&lane->controller, &self.meter, lane->window.landed);
        lane->window.landed = (struct stalls){0};
        lane->is_draining = !lane_is_awake(lane);
    }
    if (!is_connected) controller_sleep(&lane->controller, &self.meter);
    if (lane->is_draining && (!lane->outstanding || !is_connected)) lane_end_drain(lane);
    if (!lane_is_awake(lane) && !lane->is_draining && lane->runs) lane_end_runs(lane);
}

void lane_end_drain(struct lane *lane) {
    if (lane->is_draining) controller_start_baseline(&lane->controller, &self.meter);
    lane->is_draining = false;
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
    if (self.usage.allowance == &lane->allowance) usage_end(&self.usage);
    release(self.next_directory);
    self.next_directory = NULL;
    mailbox_empty(&lane->window);
    window_flush_closes(&lane->window);
}
