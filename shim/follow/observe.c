// One call's way through the shim: describe it, find its prediction, wait or serve, refill.
#include "follow/observe.h"

#include "base/host.h"
#include "report/findings.h"
#include "report/trace.h"
#include "storage/descriptors.h"
#include "window/status.h"

static bool is_readable(const struct call *call) { return !call->path || host_can_read_path(call->path); }

static bool needs_every_call(void) { return settings.any_fixed_depth || settings.learns || tracing() || verifying(); }

// ---- Before the plain call ----

static void describe(struct observation *seen) {
    struct call *call = &seen->call;
    self->meter.calls++;
    if (call->kind == FOREACTOR_CLOSE) usage_note_close(&self->usage, call->fd);
    if (tracing()) seen->trace_start_ns = now_ns();
    if (!call->path || call_is_path_step(call)) return;
    call->follows_stat = self->named_stat_last;
    self->named_stat_last = call->kind == FOREACTOR_STAT;
}

static bool stats_served_file(const struct call *call) {
    return call->kind == FOREACTOR_STAT && !call->path && descriptor_has(call->fd, IS_SERVED) && !self->exact_runs;
}

static bool may_be_predicted(const struct call *call) {
    if (!self->live_runs && !settings.learns) return false;
    return self->exact_runs || call->path || call->kind == FOREACTOR_READ || call->kind == FOREACTOR_CLOSE;
}

static const struct follower *find(struct call *call, struct match *match) {
    FOR_EACH_FOLLOWER_WITH(find, follower) {
        if (follower->find(follower, call, match)) return follower;
    }
    return NULL;
}

// One prediction may stand for several reads, and leaves the timeline at the first.
static bool wait_or_serve(struct match match, struct call *call) {
    if (!match.prediction->is_consumed) run_reach(match.run, match.prediction, call);
    return run_serve(match.run, match.prediction, call);
}

static void offer(struct observation *seen) {
    struct match match = {0};
    self->may_allocate = seen->call.allocates;
    if (!is_readable(&seen->call) || !(seen->follower = find(&seen->call, &match)) || !match.prediction) return;
    seen->is_served = wait_or_serve(match, &seen->call);
    // Where it can, the refill comes first, so that helpers work while the plain call waits.
    if (seen->follower->take_result)
        seen->pending = match;
    else
        follower_consume(seen->follower, match, seen->is_served);
}

// Unless a graph predicts them, waiting for a write or a flush is nothing that early work could help with.
static bool shows_pace(const struct observation *seen) {
    return seen->pending.prediction || seen->call.path || seen->call.kind == FOREACTOR_READ;
}

bool observe_begin(struct observation *seen) {
    describe(seen);
    bool is_own_stat = self->live_runs && stats_served_file(&seen->call);
    if ((is_own_stat || may_be_predicted(&seen->call)) && thread_enter()) {
        meter_arrive(&self->meter);
        if (is_own_stat)
            seen->is_served = status_serve(&seen->call, stamp_of_descriptor(seen->call.fd));
        else
            offer(seen);
        meter_depart(&self->meter);
        seen->visit = self->visits;
        thread_leave();
    }
    if (!seen->is_served && shows_pace(seen)) seen->start_ns = observe_wait_begin();
    ASSERT_RULE(4, !seen->is_served || seen->call.may_be_served);
    return seen->is_served;
}

// ---- After it ----

static bool is_miss(const struct observation *seen) {
    if (seen->follower || seen->call.result < 0 || self->exact_runs) return false;
    if (!seen->call.path && seen->call.kind != FOREACTOR_READ) return false;
    return self->live_runs || self->meter.calls < self->between_runs_until || meter_is_slow(&self->meter) ||
           needs_every_call();
}

static void conclude(struct observation *seen) {
    struct call *call = &seen->call;
    if (call->path) {
        call->ends_stall = self->stalls_by_last_name != self->meter.stalls;
        self->stalls_by_last_name = self->meter.stalls;
    }
    usage_note(&self->usage, call);
    FOR_EACH_FOLLOWER_WITH(watch, follower) follower->watch(call);
    // If a signal handler has made calls meanwhile, the match may be gone.
    bool is_pending = seen->pending.prediction && seen->visit == self->visits;
    if (!(is_pending || is_miss(seen) || seen->trace_start_ns) || !thread_enter()) return;
    if (seen->trace_start_ns)
        trace_add("program", seen->trace_start_ns, now_ns(), name_of_kind(call->kind),
                  call->path && is_readable(call) ? call->path : "");
    if (is_pending) {
        seen->follower->take_result(seen->pending, call);
        follower_consume(seen->follower, seen->pending, seen->is_served);
    } else if (is_miss(seen)) {
        self->may_allocate = call->allocates;
        FOR_EACH_FOLLOWER_WITH(miss, follower) follower->miss(follower, call);
    }
    meter_depart(&self->meter);
    thread_leave();
}

void observe_end(struct observation *seen) {
    struct call *call = &seen->call;
    if (!settings.on) return;
    bool transfers = call->kind == FOREACTOR_READ || call->kind == FOREACTOR_WRITE;
    if (call->kind == FOREACTOR_READ && call->result > 0 && !seen->is_served)
        meter_note_bytes(&self->meter, call->result);
    if (call->kind == FOREACTOR_OPEN) meter_note_open(&self->meter);
    if (seen->start_ns) call->has_stalled = meter_end(&self->meter, seen->start_ns, transfers ? call->fd : -1);
    conclude(seen);
}

void observe_unseen(struct call call, int64_t start_ns) {
    if (!settings.on || self->exact_runs) return;
    struct observation seen = {.call = call};
    seen.call.must_be_plain = true;
    seen.call.has_stalled = meter_end(&self->meter, start_ns, -1);
    observe_begin(&seen);
    seen.start_ns = 0;
    seen.call.result = call.result;
    observe_end(&seen);
}

int64_t observe_wait_begin(void) { return settings.on ? meter_begin(&self->meter, !needs_every_call()) : 0; }

void observe_wait_end(int64_t start_ns, int fd) {
    if (start_ns && settings.on) meter_end(&self->meter, start_ns, fd);
}
