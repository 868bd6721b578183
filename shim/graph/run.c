#include "graph/run.h"

#include "base/heap.h"
#include "graph/explain.h"
#include "graph/strand.h"
#include "report/stats.h"

static size_t size_of_run(const struct run_class *class, const struct prefetcher *prefetcher) {
    return class->size_bytes + prefetcher->graph->plugin->site_count;
}

struct run *run_start(const struct run_class *class, struct prefetcher *prefetcher, unsigned count,
                      const foreactor_value *arguments) {
    struct run *run = heap_allocate(size_of_run(class, prefetcher));
    if (!run) return NULL;
    memset(run, 0, class->size_bytes);
    run->class = class;
    run->prefetcher = prefetcher;
    run->allowance = &prefetcher->allowance;
    run->timeline = (struct node){&run->timeline, &run->timeline};
    run->confidence =
        memset((char *)run + class->size_bytes, class->starts_trusted, prefetcher->graph->plugin->site_count);
    stats_add(prefetcher->graph->plugin->id, COUNT_RUNS, 1);
    self->live_runs++;
    self->exact_runs += prefetcher->graph->is_exact;
    run_restart(run, count, arguments);
    return run;
}

void run_discard(struct run *run, struct node *node) {
    if (node->is_strand) return strand_end(strand_of(node));
    struct prediction *prediction = prediction_of(node);
    timeline_remove(node);
    if (prediction->issued) {
        struct prefetcher *prefetcher = run->prefetcher;
        run_count_outstanding(run, -1);
        if (prediction_is_advice(prediction)) {
            // Nothing confirms advice, so it gets the benefit of the doubt.
            if (prediction->job.state == JOB_IDLE)
                controller_note_spared(&prefetcher->controller, prediction->job.stalls.total_ns);
        } else {
            allowance_charge_requests(run->allowance, requests_of(prediction));
            allowance_note_bytes(run->allowance, 0, (int64_t)prediction->size_bytes);
        }
    }
    prediction_drop(prediction);
    release(prediction);
}

void run_restart(struct run *run, unsigned count, const foreactor_value *arguments) {
    while (!run_is_over(run)) run_discard(run, run->timeline.next);
    strand_start(run, &run->timeline, run->prefetcher->graph->plugin->entry, count, arguments);
}

void run_end(struct run *run) {
    struct prefetcher *prefetcher = run->prefetcher;
    while (!run_is_over(run)) run_discard(run, run->timeline.next);
    if (run->class->finish) run->class->finish(run);
    if (run->connection) prefetcher->graph->helpers.holds -= prefetcher->graph->is_exact;
    release(run->effects.series);
    release(run->last_named);

    for (unsigned i = 0; i < PROGRAM_FILES; i++) release(run->program_files[i]);
    heap_free(run, size_of_run(run->class, prefetcher));
    self->live_runs--;
    self->exact_runs -= prefetcher->graph->is_exact;
    window_collect(&prefetcher->window);
    window_flush_closes(&prefetcher->window);
}

bool run_may_issue(struct run *run) {
    const struct prefetcher *prefetcher = run->prefetcher;
    if (!prefetcher_is_awake(prefetcher) || prefetcher->graph->disabled || !window_is_connected(&prefetcher->window))
        return false;
    if (!run->connection) {
        run->connection = prefetcher->window.connection;
        // A function that pauses is not done with its files, and its run could not be started again.
        prefetcher->graph->helpers.holds += prefetcher->graph->is_exact;
    }
    return run->connection == prefetcher->window.connection;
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
    if (*place && run_has_effects(run) && !run->effects.are_stopped)
        explain_fault(run->prefetcher->graph,
                      "it uses more than 16 of the program's descriptors, so it issues no more side effects", NULL, 0);
    if (*place) run->effects.are_stopped = true;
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

unsigned run_own_writes(const struct run *run, const struct prediction *prediction) {
    return prediction->kind == FOREACTOR_READ ? run->effects.own_changes[change_counter_of(prediction->file->identity)]
                                              : 0;
}

unsigned run_version_of(const struct run *run, const struct prediction *prediction) {
    if (prediction->kind != FOREACTOR_READ) return 0;
    return changes_to(prediction->file->identity) - run_own_writes(run, prediction);
}
