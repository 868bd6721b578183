#include "control/meter.h"

#include <stdatomic.h>
#include <sys/resource.h>

// A call also takes long when it copies much, or loses the processor. Only a wait gives that up of its own accord.
static bool has_blocked(struct meter *meter) {
    struct rusage usage = {0};
    sys(getrusage, RUSAGE_THREAD, &usage);
    bool blocked = usage.ru_nvcsw != meter->blocked_count;
    meter->blocked_count = usage.ru_nvcsw;
    return blocked;
}

int64_t meter_arrive(struct meter *meter) {
    int64_t time_ns = now_ns(), gap_ns = time_ns - meter->last_ns;
    meter->idle_ns += MAX(gap_ns - LONGEST_GAP_NS, 0);
    if (!meter->last_ns || meter->calls_left) meter->quick_since_ns = time_ns;
    if (meter->quick_calls < ALWAYS_TIMED_CALLS)
        meter->quick_calls++;
    else if (gap_ns <= QUICK_NS || time_ns < meter->trusts_until_ns)
        return meter->last_ns = time_ns;
    else if (has_blocked(meter))
        meter->quick_calls = 0;
    meter->trusts_until_ns = time_ns + MIN(time_ns - meter->quick_since_ns, LONGEST_GAP_NS);
    return meter->last_ns = time_ns;
}

static atomic_bool is_stopped;

void meters_stop(void) { is_stopped = true; }

bool meter_skips_more(struct meter *meter) {
    if (is_stopped) return false;
    meter_arrive(meter);
    return (meter->calls_to_skip = meter->quick_calls == ALWAYS_TIMED_CALLS ? SKIPPED_CALLS : 0);
}

// A wait in the gap, as for a pipe or a child, must not be put down to this call. That matters until graphs may wake.
int64_t meter_begin(struct meter *meter, bool may_skip) {
    if (meter_skips(meter)) return 0;
    int64_t gap_start_ns = meter->last_ns, time_ns = meter_arrive(meter);
    if (time_ns - gap_start_ns > SLOW_NS && !meter_is_slow(meter)) has_blocked(meter);
    if (may_skip && meter->quick_calls == ALWAYS_TIMED_CALLS && !meter->calls_left)
        meter->calls_to_skip = SKIPPED_CALLS;
    return time_ns;
}

static void note_stall(struct meter *meter, int64_t taken_ns) {
    struct progress start = meter_now(meter);
    start.time_ns -= (double)taken_ns;
    if (!meter->calls_left) {
        meter->stalls = 0;
        meter->waited_ns = 0;
        meter->stalled_ns = meter->stalled_ns2 = 0;
        meter->mark[1] = start;
    }
    if (meter->stalls++ % (4 * STALLS_PER_PERIOD) == 0) {
        meter->mark[0] = meter->mark[1];
        meter->mark[1] = start;
        meter->stalled_ns /= 2;
        meter->stalled_ns2 /= 2;
    }
    meter->waited_ns += taken_ns;
    meter->total_waited_ns += taken_ns;
    meter->stalled_ns += (double)taken_ns;
    meter->stalled_ns2 += (double)taken_ns * (double)taken_ns;
    int memory_calls = (int)MIN(MAX(taken_ns / JOB_COST_NS, SHORTEST_SPELL_CALLS), LONGEST_SPELL_CALLS);
    meter->calls_left = MAX(meter->calls_left, memory_calls);
    meter->calls_to_skip = 0;
    meter->quick_calls = 0;
}

bool meter_end(struct meter *meter, int64_t start_ns, int fd) {
    if (!start_ns) return false;
    int64_t taken_ns = meter_depart(meter) - start_ns;
    bool is_long = taken_ns > (fd >= 0 ? SLOW_READ_NS : SLOW_NS),
         is_fair = is_long && fd >= 0 && taken_ns <= meter->fair_wait_ns;
    if (is_fair) meter->fair_wait_ns -= taken_ns;
    if (is_long && !is_fair && has_blocked(meter)) {
        if (fd < 0 || sys(lseek, fd, 0, SEEK_CUR) >= 0) return note_stall(meter, taken_ns), true;
        meter->idle_ns += MAX(taken_ns - LONGEST_GAP_NS, 0);
    }
    meter->calls_left -= meter->calls_left > 0;
    return false;
}
