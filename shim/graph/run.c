#include "graph/run.h"

#include "base/heap.h"
#include "graph/strand.h"
#include "graph/thread.h"

static size_t size_of_run(const struct lane *lane) { return sizeof(struct run) + lane->graph->plugin->site_count; }

void timeline_insert_before(struct node *place, struct node *node) {
    node->previous = place->previous;
    node->next = place;
    place->previous->next = node;
    place->previous = node;
}

void timeline_remove(struct node *node) {
    node->previous->next = node->next;
    node->next->previous = node->previous;
}

struct run *run_start(struct lane *lane, unsigned count, const foreactor_value *arguments) {
    struct run *run = heap_allocate(size_of_run(lane));
    if (!run) return NULL;
    const struct foreactor_plugin *plugin = lane->graph->plugin;
    *run = (struct run){.lane = lane, .timeline = {&run->timeline, &run->timeline}};
    // A walk is a guess at any of several programs. The others describe the one at hand.
    bool trusted = plugin->trigger == FOREACTOR_ON_FUNCTION || plugin->trigger == FOREACTOR_ON_READ;
    memset(run->confidence, trusted, plugin->site_count);
    self.live_runs++;
    strand_start(run, &run->timeline, plugin->entry, count, arguments);
    return run;
}

void run_discard(struct run *run, struct node *node) {
    if (node->is_strand) return strand_end(strand_of(node));
    struct call *call = call_of(node);
    timeline_remove(node);
    if (call->issued) {
        struct lane *lane = run->lane;
        run_count_outstanding(run, -1);
        if (call_is_advice(call)) {
            // Nothing confirms advice, so it gets the benefit of the doubt.
            if (call->job.state == JOB_IDLE) controller_note_spared(&lane->controller, call->job.stalls.total_ns);
        } else {
            allowance_charge_requests(&lane->allowance, requests_of(call));
            allowance_note_bytes(&lane->allowance, 0, (int64_t)call->size_bytes);
        }
    }
    call_drop(call);
    release(call);
}

void run_start_next_part(struct run *run) {
    while (!run_is_over(run)) run_discard(run, run->timeline.next);
    file_move_to_next_part(run->root);
    release(run->sought_directory);
    run->sought_directory = retain(run->root);
    run->trail.count = run->trail_steps = 0;
    strand_start(run, &run->timeline, run->lane->graph->plugin->entry, 1, &(foreactor_value){(void *)run->root, 0});
}

void run_end(struct run *run) {
    struct lane *lane = run->lane;
    while (!run_is_over(run)) run_discard(run, run->timeline.next);
    release(run->root);
    release(run->sought_directory);
    release(run->streak);
    release(run->last_named);
    release(run->current_read);
    for (unsigned i = 0; i < PROGRAM_FILES; i++) release(run->program_files[i]);
    heap_free(run, size_of_run(lane));
    self.live_runs--;
    window_collect(&lane->window);
    window_flush_closes(&lane->window);
}

struct file *run_program_file(struct run *run, int fd) {
    for (unsigned i = 0; i < PROGRAM_FILES; i++)
        if (run->program_files[i] && run->program_files[i]->program_fd == fd) return run->program_files[i];

    struct file *file = file_named(NULL, "", 0, true);
    if (!file) return NULL;
    file_import(file, fd, true, run_has_effects(run));
    file->position_bytes = MAX(sys(lseek, fd, 0, SEEK_CUR), -1);

    struct file **place = &run->program_files[run->next_program_file++ % PROGRAM_FILES];
    // The position that the graph has worked out for the file that makes way is lost with it.
    if (*place) run->effects_stopped = true;
    release(*place);
    return *place = file;
}

void run_forget_program_file(struct run *run, const struct file *file) {
    for (unsigned i = 0; i < PROGRAM_FILES; i++) {
        if (run->program_files[i] != file) continue;
        release(run->program_files[i]);
        run->program_files[i] = NULL;
    }
}

unsigned run_version_of(const struct run *run, const struct call *call) {
    if (call->kind != FOREACTOR_READ) return 0;
    struct identity file = call->file->identity;
    return changes_to(file) - run->own_changes[change_counter_of(file)];
}
