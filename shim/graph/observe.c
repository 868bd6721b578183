#include "graph/observe.h"

#include "base/host.h"
#include "graph/thread.h"
#include "graph/verify.h"
#include "window/stats.h"
#include "window/status.h"
#include "window/trace.h"

static bool is_readable(const struct act *act) { return !act->path || host_can_read_path(act->path); }

static bool stats_served_file(const struct act *act) {
    return act->kind == FOREACTOR_STAT && !act->path && is_fresh_served_file(act->fd);
}

static bool concerns_events(const struct act *act) {
    return act->path || stats_served_file(act) || act->kind == FOREACTOR_READ || act->kind == FOREACTOR_CLOSE;
}

static enum verdict offer(struct observation *seen) {
    struct act *act = &seen->act;
    if (!is_readable(act)) return MISSED;
    if (self.functions) return functions_offer(act, &seen->match);
    if (stats_served_file(act)) return status_serve(act) ? SERVED : MISSED;
    return act->path ? walks_offer(act) : streams_offer(act);
}

// Outside wrapped functions, waiting for a write or a flush is nothing that a graph could help with.
static bool shows_pace(const struct observation *seen) {
    return seen->match.call || seen->act.path || seen->act.kind == FOREACTOR_READ;
}

static bool needs_every_call(void) { return settings.any_fixed_depth || stats_table || tracing() || verifying(); }

static void note_order(struct act *act) {
    if (!act->path || act_is_step(act)) return;
    act->follows_stat = self.named_stat_last;
    self.named_stat_last = act->kind == FOREACTOR_STAT;
}

bool observe_begin(struct observation *seen) {
    if (!settings.on || self.is_inside) return false;
    self.meter.calls++;
    note_order(&seen->act);
    if (seen->act.kind == FOREACTOR_CLOSE) usage_note_close(&self.usage, seen->act.fd);
    if (tracing()) seen->trace_start_ns = now_ns();
    if (self.live_runs && (self.functions || concerns_events(&seen->act)) && thread_enter()) {
        meter_arrive(&self.meter);
        seen->verdict = offer(seen);
        meter_depart(&self.meter);
        seen->visit = self.visits;
        thread_leave();
    }
    if (seen->verdict != SERVED && shows_pace(seen)) seen->start_ns = meter_begin(&self.meter, !needs_every_call());
    return seen->verdict == SERVED;
}

static bool might_start_a_run(const struct observation *seen) {
    if (seen->verdict || seen->act.result < 0 || self.functions) return false;
    if (!seen->act.path && seen->act.kind != FOREACTOR_READ) return false;
    return self.live_runs || meter_is_slow(&self.meter) || needs_every_call();
}

static void conclude(struct observation *seen) {
    struct act *act = &seen->act;
    if (!settings.on) return;
    if (act->kind == FOREACTOR_WRITE) note_output(act->fd);
    if (!self.is_inside) usage_note(&self.usage, act);
    if (act->kind == FOREACTOR_CLOSE || (act->kind == FOREACTOR_OPEN && act->result >= 0)) trail_note(&self.trail, act);
    // What has an offset is no pipe, socket or terminal.
    bool has_offset = act->offset_bytes != AT_POSITION && !act->at_position;
    if (act->kind == FOREACTOR_READ && seen->verdict != SERVED && !has_offset)
        note_input(act->fd, !settings.quiet_sockets);

    // If a signal handler has made calls meanwhile, the match may be gone.
    bool concludes_match = seen->match.call && seen->visit == self.visits;
    if (!(concludes_match || might_start_a_run(seen) || seen->trace_start_ns) || !thread_enter()) return;
    if (seen->trace_start_ns)
        trace_add("program", seen->trace_start_ns, now_ns(), name_of_kind(act->kind),
                  act->path && is_readable(act) ? act->path : "");
    if (concludes_match)
        functions_conclude(act, seen->match, seen->verdict == SERVED);
    else if (might_start_a_run(seen))
        act->path ? walks_note_miss(act) : streams_note_miss(act);
    meter_depart(&self.meter);
    thread_leave();
}

long observe_skipped(enum foreactor_call_kind kind, int fd, long result) {
    if (kind == FOREACTOR_READ && result > 0) meter_note_bytes(&self.meter, result);
    if (settings.on) kind == FOREACTOR_WRITE ? note_output(fd) : note_input(fd, !settings.quiet_sockets);
    return result;
}

long observe_served(struct observation *seen) {
    conclude(seen);
    if (seen->act.result >= 0) return seen->act.result;
    errno = (int)-seen->act.result;
    return -1;
}

long observe_end(struct observation *seen, long result) {
    seen->act.result = result < 0 ? -errno : result;
    bool transfers = seen->act.kind == FOREACTOR_READ || seen->act.kind == FOREACTOR_WRITE;
    if (seen->act.kind == FOREACTOR_READ && result > 0) meter_note_bytes(&self.meter, result);
    observe_wait_end(seen->start_ns, transfers ? seen->act.fd : -1);
    conclude(seen);
    return result;
}

int64_t observe_wait_begin(void) { return settings.on ? meter_begin(&self.meter, !needs_every_call()) : 0; }

void observe_wait_end(int64_t start_ns, int fd) {
    if (start_ns && settings.on) meter_end(&self.meter, start_ns, fd);
}

// The call has succeeded, so the path can be read.
void observe_name_change(int directory, const char *path) {
    if (may_hold_fresh_results())
        note_name_change_in(path ? identity_of_parent(directory, path) : (struct identity){0});
}

// On a network file system, a file that is removed while open lingers under a hidden name, and its directory cannot be
// removed.
void observe_removal(int directory, const char *path) {
    if (!mounts_any_remote() || !host_can_read_path(path)) return;
    if (mount_is_remote(mount_recall(identity_of_parent(directory, path).device))) thread_release_remote_files();
}

static void stop_helpers(bool for_good) {
    note_synchronisation();
    if (!thread_enter()) return;
    crews_stop(STOP_TIMEOUT_NS, for_good);
    if (for_good) {
        journal_flush(&trace_journal);
        trace_journal.path = NULL;
        settings.on = false;
    }
    thread_leave();
}

void observe_new_identity(void) { stop_helpers(false); }
void observe_sandbox(void) { stop_helpers(true); }

void observe_new_namespace(void) {
    stop_helpers(false);
    if (settings.on) crews_await_exit();
}
