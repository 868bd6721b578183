// Where the program's calls meet the graph's.
#include "base/host.h"
#include "graph/run.h"
#include "graph/thread.h"
#include "window/stats.h"

enum { LEAST_CONFIDENCE = -2, MOST_CONFIDENCE = 8, DOUBT_PER_SKIP = 2 };

struct call *run_first_call(struct run *run) {
    for (struct node *node = run->timeline.next; node != &run->timeline && !node->is_strand; node = node->next) {
        struct call *call = call_of(node);
        if (!call_is_advice(call) && call->kind != FOREACTOR_MAY_LEAVE) return call;
    }
    return NULL;
}

bool act_locate(struct act *act) {
    if ((act->kind != FOREACTOR_READ && act->kind != FOREACTOR_WRITE) || act->offset_bytes != AT_POSITION) return true;
    long position = sys(lseek, act->fd, 0, SEEK_CUR);
    if (position < 0) return false;
    act->offset_bytes = position;
    return act->at_position = true;
}

static bool has_same_subject(const struct call *call, const struct act *act) {
    const struct file *file = call->file;
    if (!call->is_named) return !act->path && file->program_fd == act->fd;
    if (!act->path || strcmp(file->path_bytes, act->path)) return false;
    return act->path[0] == '/' || act->fd == (file->parent ? file->parent->program_fd : AT_FDCWD);
}

static bool opens_alike(const struct call *call, const struct act *act) {
    int vital = O_ACCMODE | O_CREAT | O_EXCL | O_TRUNC | O_APPEND | O_DIRECT | O_PATH | O_SYNC;
    return !((call->flags ^ act->flags) & vital) && (!(act->flags & O_CREAT) || call->file->open_mode == act->mode);
}

// A linked write whose read has not been made has no bytes yet, and has not been issued either.
static bool writes_alike(struct call *call, const struct act *act) {
    if (!call_resolve_link(call) || !act->size_bytes) return true;
    return (act->buffer_is_live || host_can_read(act->buffer, act->size_bytes)) &&
           !memcmp(call->data->bytes + call->data_offset, act->buffer, act->size_bytes);
}

bool call_is_exactly(struct call *call, const struct act *act) {
    if (call->kind != act->kind || !has_same_subject(call, act)) return false;
    bool same_extent = call->offset_bytes == act->offset_bytes && call->size_bytes == act->size_bytes;
    switch (call->kind) {
    case FOREACTOR_OPEN: return opens_alike(call, act);
    case FOREACTOR_STAT: return !call->is_named || !((call->flags ^ act->flags) & AT_SYMLINK_NOFOLLOW);
    case FOREACTOR_READ: return same_extent;
    case FOREACTOR_WRITE: return same_extent && writes_alike(call, act);
    case FOREACTOR_LSEEK: return same_extent && call->flags == act->flags;
    default: return true;
    }
}

static void change_confidence(struct run *run, unsigned site, int change) {
    int confidence = run->confidence[site] + change;
    run->confidence[site] = (int8_t)MIN(MAX(confidence, LEAST_CONFIDENCE), MOST_CONFIDENCE);
}

// A skipped subtree is one decision of the program's, so each site loses once, however many calls go with it.
static void drop_calls_before(struct run *run, const struct call *call) {
    bool learns = !graph_wraps(run->lane->graph);
    uint64_t doubted_sites = 0;
    for (struct node *node; (node = run->timeline.next) != &call->node; run_discard(run, node)) {
        if (node->is_strand) continue;
        const struct call *skipped = call_of(node);
        if (!call_is_advice(skipped) && skipped->kind != FOREACTOR_MAY_LEAVE) run->effects_stopped = true;
        uint64_t site_bit = UINT64_C(1) << skipped->site % 64;
        if (learns && !(doubted_sites & site_bit)) change_confidence(run, skipped->site, -DOUBT_PER_SKIP);
        doubted_sites |= site_bit;
    }
}

static void learn_habit(struct lane *lane, const struct call *call, const struct act *act) {
    if (call->kind != FOREACTOR_OPEN || act->must_be_plain || act_is_step(act)) return;
    bool holds_to_serve = lane->graph->serves && !graph_needs_descriptors(lane->graph);
    bool is_surprise = act->follows_stat && !call->shares_file && !(act->flags & O_DIRECTORY);
    habit_note_open(&lane->habits[call->site], act->flags, holds_to_serve && is_surprise);
}

static bool is_worth_serving(const struct call *call) {
    if (call->kind != FOREACTOR_OPEN || call_has_effect(call) || settings.serving == SERVE_ALWAYS) return true;
    return file_is_idle(call->file) && mount_is_remote(call->file->errand.mount);
}

// Until the program has made its call, the name is cached only if a helper has been there.
static void note_opening(struct lane *lane, struct call *call, const struct act *act) {
    struct file *file = call->file;
    if (call->kind != FOREACTOR_OPEN) return;
    if (call->flags & O_DIRECTORY) {
        release(self.next_directory);
        self.next_directory = lane->graph->serves ? retain(file) : NULL;
    } else if (!lane->window.is_local && lane_is_awake(lane)) {
        lane->window.file_in_use = file->done & STEP_STAT ? file->identity : identity_at(act->fd, act->path);
    }
}

bool run_meet(struct run *run, struct call *call, struct act *act) {
    struct lane *lane = run->lane;
    drop_calls_before(run, call);
    change_confidence(run, call->site, 1);
    learn_habit(lane, call, act);
    run->misses = 0;
    run->matched_calls++;
    run_await(run, call);
    note_opening(lane, call, act);
    return lane->graph->serves && is_worth_serving(call) &&
           call_serve(call, &lane->window, act, run_version_of(run, call));
}

// Tells the controller and the allowance what came of the early work for a call. One errand does the work of all the
// calls on a name, and counts at the last of them.
static void settle_accounts(struct lane *lane, struct call *call, bool served) {
    struct file *file = call->file;
    int64_t stalled_ns = call->job.state == JOB_IDLE ? call->job.stalls.total_ns : 0;
    bool opens = call->kind == FOREACTOR_OPEN;
    if (call->is_named && (opens || !(file->tried & STEP_OPEN))) {
        stalled_ns += file->stalled_ns;
        file->stalled_ns = 0;
    }
    int64_t warmed_bytes = opens ? file_take_bytes(file) : 0;
    bool is_lost = !served && (warmed_bytes ? file->errand.mount->keeps_cache != FACT_YES
                                            : call->issued && call->buffers && file->open_flags & O_DIRECT);
    if (!is_lost) controller_note_spared(&lane->controller, stalled_ns);

    int64_t size_bytes = (int64_t)call->size_bytes;
    allowance_charge_requests(&lane->allowance, -REQUESTS_EARNED * requests_of(call));
    allowance_note_bytes(&lane->allowance, size_bytes, is_lost ? size_bytes + warmed_bytes : 0);
    if (opens && !(call->flags & O_DIRECTORY) && !graph_wraps(lane->graph))
        usage_begin(&self.usage, file, &lane->allowance, is_lost ? 0 : warmed_bytes);
}

void run_pass(struct run *run, struct call *call, bool served) {
    struct lane *lane = run->lane;
    timeline_remove(&call->node);
    call->passed = true;
    if (call->issued) {
        run_count_outstanding(run, -1);
        stats_add(lane->graph->plugin->id, served ? COUNT_SERVED : COUNT_WARMED, 1);
    }
    if (call->kind == FOREACTOR_OPEN) {
        call->file->approved = true;
        file_drop_spare(call->file);
        lane->lull.opens++;
    }
    settle_accounts(lane, call, served);
    controller_note_hit(&lane->controller, &self.meter, run->has_waited);
    run->has_waited = false;
    // A call that was not issued shows that the pump is behind, or has just earned its site's trust. An open that was
    // there and not served shows that those behind it may be stale too.
    bool is_behind = call->issued ? !served && call_is_servable_open(call) : call->kind != FOREACTOR_CLOSE;
    run->calls_since_pump += is_behind ? MAX_DEPTH : 1;
    if (!call->issued && is_behind) lane_end_drain(lane);
    release(call);
}
