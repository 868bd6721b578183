#include "graph/match.h"

#include "base/host.h"
#include "graph/explain.h"
#include "report/stats.h"

struct prediction *run_first_call(struct run *run) {
    for (struct node *node = run->timeline.next; node != &run->timeline && !node->is_strand; node = node->next) {
        struct prediction *prediction = prediction_of(node);
        if (!prediction_is_advice(prediction) && prediction->kind != FOREACTOR_MAY_LEAVE) return prediction;
    }
    return NULL;
}

bool call_locate(struct call *call) {
    if ((call->kind != FOREACTOR_READ && call->kind != FOREACTOR_WRITE) || call->offset_bytes != AT_POSITION)
        return true;
    long position = sys(lseek, call->fd, 0, SEEK_CUR);
    if (position < 0) return false;
    call->offset_bytes = position;
    return call->at_position = true;
}

static bool has_same_subject(const struct prediction *prediction, const struct call *call) {
    const struct file *file = prediction->file;
    if (!prediction->is_named) return !call->path && file->program_fd == call->fd;
    if (!call->path || strcmp(file->path_bytes, call->path)) return false;
    return call->path[0] == '/' || call->fd == (file->parent ? file->parent->program_fd : AT_FDCWD);
}

static bool opens_alike(const struct prediction *prediction, const struct call *call) {
    int vital = O_ACCMODE | O_CREAT | O_EXCL | O_TRUNC | O_APPEND | O_DIRECT | O_PATH | O_SYNC;
    return !((prediction->flags ^ call->flags) & vital) &&
           (!(call->flags & O_CREAT) || prediction->file->open_mode == call->mode);
}

// A linked write whose read has not been made has no bytes yet, and has not been issued either.
static bool writes_alike(struct prediction *prediction, const struct call *call) {
    if (!prediction_resolve_link(prediction) || !call->size_bytes) return true;
    return (call->buffer_is_live || host_can_read(call->buffer, call->size_bytes)) &&
           !memcmp(prediction->data->bytes + prediction->data_offset, call->buffer, call->size_bytes);
}

bool prediction_is_exactly(struct prediction *prediction, const struct call *call) {
    if (prediction->kind != call->kind || !has_same_subject(prediction, call)) return false;
    bool same_extent = prediction->offset_bytes == call->offset_bytes && prediction->size_bytes == call->size_bytes;
    switch (prediction->kind) {
    case FOREACTOR_OPEN: return opens_alike(prediction, call);
    case FOREACTOR_STAT: return !prediction->is_named || !((prediction->flags ^ call->flags) & AT_SYMLINK_NOFOLLOW);
    case FOREACTOR_READ: return same_extent;
    case FOREACTOR_WRITE: return same_extent && writes_alike(prediction, call);
    case FOREACTOR_LSEEK: return same_extent && prediction->flags == call->flags;
    default: return true;
    }
}

static void change_confidence(struct run *run, unsigned site, int change) {
    int confidence = run->confidence[site] + change;
    run->confidence[site] = (int8_t)MIN(MAX(confidence, -PENALTY), MOST_SCORE);
}

static bool opens_ancestor(const struct prediction *open, const struct prediction *prediction) {
    const struct file *file = open->kind == FOREACTOR_OPEN && prediction->is_named ? prediction->file->parent : NULL;
    while (file && file != open->file) file = file->parent;
    return file;
}

// A skipped subtree is one decision of the program's, so each site loses once, however many calls go with it.
static void drop_calls_before(struct run *run, const struct prediction *prediction) {
    bool learns = !run->prefetcher->graph->is_exact;
    uint64_t doubted_sites = 0;
    for (struct node *node; (node = run->timeline.next) != &prediction->node;) {
        struct prediction *skipped = node->is_strand ? NULL : prediction_of(node);
        if (skipped && learns && opens_ancestor(skipped, prediction)) {
            // The program has entered it unseen: by chdir, by a longer path, or inside libc.
            change_confidence(run, skipped->site, 1);
            run_consume(run, skipped, false);
            continue;
        }
        if (skipped) {
            run->effects.are_stopped |= !prediction_is_advice(skipped) && skipped->kind != FOREACTOR_MAY_LEAVE;
            explain_skip(run, skipped);
            uint64_t site_bit = UINT64_C(1) << skipped->site % 64;
            if (learns && !(doubted_sites & site_bit)) change_confidence(run, skipped->site, -PENALTY);
            doubted_sites |= site_bit;
        }
        run_discard(run, node);
    }
}

static void learn_open_pattern(struct prefetcher *prefetcher, const struct prediction *prediction,
                               const struct call *call) {
    struct open_pattern *pattern = &prefetcher->open_patterns[prediction->site];
    if (prediction->kind == FOREACTOR_STAT)
        open_pattern_note(pattern, call->flags & AT_SYMLINK_NOFOLLOW ? O_NOFOLLOW : 0, false);
    if (prediction->kind != FOREACTOR_OPEN || call_is_path_step(call)) return;
    pattern->opener = call->must_be_plain ? OPENER_UNSEEN : call->is_for_stdio ? OPENER_STDIO : OPENER_PROGRAM;
    if (call->must_be_plain) return;
    bool holds_to_serve = prefetcher->graph->serves && !graph_needs_descriptors(prefetcher->graph);
    bool is_surprise = call->follows_stat && !prediction->shares_file && !(call->flags & O_DIRECTORY);
    open_pattern_note(pattern, call->flags, holds_to_serve && is_surprise);
}

// Until the program has made its call, the name is cached only if a helper has been there.
static void note_opening(struct prefetcher *prefetcher, struct prediction *prediction, const struct call *call) {
    struct file *file = prediction->file;
    if (prediction->kind != FOREACTOR_OPEN) return;
    if (prediction->flags & O_DIRECTORY) {
        release(self->next_directory);
        self->next_directory = prefetcher->graph->serves ? retain(file) : NULL;
    } else if (!prefetcher->window.is_local && prefetcher_is_awake(prefetcher)) {
        prefetcher->window.limits.file_in_use =
            file->done & STEP_STAT ? file->identity : identity_at(call->fd, call->path);
    }
}

void run_reach(struct run *run, struct prediction *prediction, const struct call *call) {
    struct prefetcher *prefetcher = run->prefetcher;
    drop_calls_before(run, prediction);
    change_confidence(run, prediction->site, 1);
    learn_open_pattern(prefetcher, prediction, call);

    run->hits++;
    stats_add(prefetcher->graph->plugin->id, COUNT_MATCHED, 1);
    run_await(run, prediction);
    note_opening(prefetcher, prediction, call);
}

bool run_serve(struct run *run, struct prediction *prediction, struct call *call) {
    struct prefetcher *prefetcher = run->prefetcher;
    return prefetcher->graph->serves &&
           prediction_serve(prediction, &prefetcher->window, call, run_own_writes(run, prediction));
}

// Tells the controller and the allowance what came of the early work for a call. One job does the work of all the
// calls on a name, and counts at the last of them.
static void settle_accounts(struct run *run, struct prediction *prediction, bool served) {
    struct prefetcher *prefetcher = run->prefetcher;
    struct file *file = prediction->file;
    int64_t stalled_ns = prediction->job.state == JOB_IDLE ? prediction->job.stalls.total_ns : 0;
    bool opens = prediction->kind == FOREACTOR_OPEN;
    if (prediction->is_named && (opens || !(file->tried & STEP_OPEN))) {
        stalled_ns += file->stalled_ns;
        file->stalled_ns = 0;
    }
    int64_t warmed_bytes = opens ? file_take_bytes(file) : 0;
    bool is_lost = !served && (warmed_bytes ? !mount_has(file->fetch.mount, KEEPS_CACHE)
                                            : prediction->issued && prediction->buffers && file->open_flags & O_DIRECT);
    if (!is_lost) controller_note_spared(&prefetcher->controller, stalled_ns);

    int64_t size_bytes = (int64_t)prediction->size_bytes;
    allowance_charge_requests(run->allowance, -REQUESTS_EARNED * requests_of(prediction));
    allowance_note_bytes(run->allowance, size_bytes, is_lost ? size_bytes + warmed_bytes : 0);
    if (opens && !(prediction->flags & O_DIRECTORY) && !prefetcher->graph->is_exact)
        usage_begin(&self->usage, file, run->allowance, is_lost ? 0 : warmed_bytes);
}

void run_consume(struct run *run, struct prediction *prediction, bool served) {
    struct prefetcher *prefetcher = run->prefetcher;
    timeline_remove(&prediction->node);
    prediction->is_consumed = true;
    if (prediction->issued) {
        run_count_outstanding(run, -1);
        stats_add(prefetcher->graph->plugin->id, served ? COUNT_SERVED : COUNT_WARMED, 1);
    }
    if (prediction->kind == FOREACTOR_OPEN) {
        prediction->file->approved = true;
        file_close_unread(prediction->file);
        prefetcher->sync_interval.opens++;
    }
    settle_accounts(run, prediction, served);
    // The program's own open will wait for this: see the claims in storage/early_reads.h.
    if (prediction->kind == FOREACTOR_OPEN && !served && file_is_claimed(prediction->file) &&
        file_rewind(prediction->file))
        window_flush(&prefetcher->window);
    controller_note_hit(&prefetcher->controller, &self->meter, run->has_waited);
    run->has_waited = false;
    // A call that was not issued shows that the refill is behind, or has just earned its site's trust. An open that was
    // there and not served shows that those behind it may be stale too.
    bool is_behind =
        prediction->issued ? !served && prediction_is_servable_open(prediction) : prediction->kind != FOREACTOR_CLOSE;
    run->refill.calls += is_behind ? MAX_DEPTH : 1;
    if (!prediction->issued && is_behind) prefetcher_end_drain(prefetcher);
    release(prediction);
}
