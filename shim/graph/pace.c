#include "graph/pace.h"

#include <sys/resource.h>

#include "window/window.h"

enum {
    // Two readings of the clock are a twentieth of a cached stat, so while calls follow each other
    // quickly only one in so many is timed. A stall in between still shows, as a gap.
    ALWAYS_TIMED_CALLS = 64,
    SKIPPED_CALLS = 22,
    GAP_NS = 250 * NS_PER_US,

    // A stall is remembered for as many calls as running ahead could have made in its time.
    LEAST_MEMORY_CALLS = 40,
    MOST_MEMORY_CALLS = 400,
    STALLS_OF_SLOW_STORAGE = 3,
};

int64_t pace_begin(struct pace *pace, bool may_skip) {
    if (pace_skips(pace)) return 0;
    int64_t time_ns = now_ns();
    pace->quick_calls = time_ns - pace->last_ns > GAP_NS ? 0 : MIN(pace->quick_calls + 1, (unsigned)ALWAYS_TIMED_CALLS);
    if (may_skip && pace->quick_calls == ALWAYS_TIMED_CALLS && !pace->score) pace->calls_to_skip = SKIPPED_CALLS;
    return pace->last_ns = time_ns;
}

// A call also takes long when it copies much, or loses the processor. Only a wait gives that up of its own accord.
static bool has_blocked(struct pace *pace) {
    struct rusage usage = {0};
    sys(getrusage, RUSAGE_THREAD, &usage);
    bool blocked = usage.ru_nvcsw != pace->blocked_count;
    pace->blocked_count = usage.ru_nvcsw;
    return blocked;
}

static void note_stall(struct pace *pace, int64_t taken_ns) {
    if (!pace->score) pace->stalls = 0;
    pace->stalls = MIN(pace->stalls + 1, (unsigned)STALLS_OF_SLOW_STORAGE);
    pace->stall_ns += (taken_ns - pace->stall_ns) / pace->stalls;
    pace->score = (int)MIN(MAX(taken_ns / JOB_COST_NS, LEAST_MEMORY_CALLS), MOST_MEMORY_CALLS);
    pace->calls_to_skip = 0;
}

void pace_end(struct pace *pace, int64_t start_ns, int fd) {
    if (!start_ns) return;
    int64_t taken_ns = now_ns() - start_ns;
    if (taken_ns > SLOW_NS && has_blocked(pace) && (fd < 0 || sys(lseek, fd, 0, SEEK_CUR) >= 0))
        note_stall(pace, taken_ns);
    else
        pace->score -= pace->score > 0;
}

bool pace_is_slow(const struct pace *pace) { return pace->score && pace->stalls == STALLS_OF_SLOW_STORAGE; }
