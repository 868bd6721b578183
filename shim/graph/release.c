#include "graph/release.h"

#include "graph/prefetcher.h"

// FUSE tells its server of a last close only afterwards, and that news must not be overtaken.
static const int64_t RELEASE_NS = 20 * NS_PER_MS;

bool has_work_in_flight(void) {
    const struct prefetcher *prefetcher = self.prefetchers;
    while (prefetcher && !prefetcher->window.jobs) prefetcher = prefetcher->next;
    return prefetcher;
}

void await_work_in_flight(void) {
    if (!thread_enter()) return;
    meter_arrive(&self.meter);
    for (struct prefetcher *prefetcher = self.prefetchers; prefetcher; prefetcher = prefetcher->next)
        window_drain(&prefetcher->window, HANG_NS);
    meter_depart(&self.meter);
    thread_leave();
}

void release_served_files(void) {
    if (!self.prefetchers || !thread_enter()) return;
    for (struct prefetcher *prefetcher = self.prefetchers; prefetcher; prefetcher = prefetcher->next) {
        if (!prefetcher->window.has_served_files || !window_has_channel(&prefetcher->window)) continue;
        channel_close(window_channel(&prefetcher->window));
        prefetcher_settle(prefetcher);
    }
    thread_leave();
}

static void let_releases_arrive(void) {
    struct timespec pause = timespec_of(RELEASE_NS);
    sys(nanosleep, &pause, NULL);
}

// A program that starts a child after every few files would lose more by this than it gains.
void release_files_for_child(void) {
    if (!self.prefetchers || !thread_enter()) return;
    bool has_released = false;
    for (struct prefetcher *prefetcher = self.prefetchers; prefetcher; prefetcher = prefetcher->next) {
        struct window *window = &prefetcher->window;
        if (!window->file_opens || window->is_local || prefetcher->graph->is_exact || !window_is_connected(window))
            continue;
        window_drain(window, PATIENCE_NS);
        if (window->is_local) continue; // the first jobs have only now shown that
        prefetcher_settle(prefetcher);
        prefetcher->must_not_open_files |= window->file_opens <= SERVED_FILES && prefetcher->has_released_files;
        window->file_opens = 0;
        has_released = prefetcher->has_released_files = true;
    }
    if (has_released) let_releases_arrive();
    thread_leave();
}

// Other threads' runs are out of our reach, so the helpers end, and their table of descriptors with them.
void release_remote_files(void) {
    if (!thread_enter()) return;
    bool must_stop = helpers_have_opened_remote_files();
    for (struct prefetcher *prefetcher = self.prefetchers; prefetcher; prefetcher = prefetcher->next) {
        const struct graph *graph = prefetcher->graph;
        if (graph->helpers.has_opened_remote_files) prefetcher->must_not_open_files = !graph->is_exact;
        if (must_stop || graph->plugin->has_side_effects) prefetcher_settle(prefetcher);
    }
    if (must_stop) {
        helpers_stop_all(HANG_NS, 0);
        let_releases_arrive();
    }
    thread_leave();
}
