// Where the program's calls meet the graph's.
#include "base/host.h"
#include "graph/run.h"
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
    return file_is_idle(call->file) && call->file->errand.storage == STORAGE_REMOTE;
}

bool run_meet(struct run *run, struct call *call, struct act *act) {
    struct lane *lane = run->lane;
    drop_calls_before(run, call);
    change_confidence(run, call->site, 1);
    learn_habit(lane, call, act);
    run->misses = 0;
    run->matched_calls++;
    run_await(run, call);
    return lane->graph->serves && is_worth_serving(call) &&
           call_serve(call, &lane->window, act, run_version_of(run, call));
}

void run_pass(struct run *run, struct call *call, bool served) {
    struct lane *lane = run->lane;
    timeline_remove(&call->node);
    call->passed = true;
    if (call->issued) {
        run->outstanding--;
        stats_add(lane->graph->plugin->id, served ? COUNT_SERVED : COUNT_WARMED, 1);
    }
    if (call->kind == FOREACTOR_OPEN) {
        call->file->approved = true;
        lane->lull.opens++;
    }
    lane->tempo.calls++;
    depth_note_call(&lane->depth, requests_of(call), run->has_waited);
    run->has_waited = false;
    // A call that was not issued shows that the pump is behind, or has just earned its site's trust.
    run->calls_since_pump += call->issued || call->kind == FOREACTOR_CLOSE ? 1 : MAX_DEPTH;
    release(call);
}
