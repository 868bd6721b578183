#include "graph/pace.h"

#include <sys/resource.h>

#include "window/window.h"

enum {
    // Two readings of the clock are a twentieth of a cached stat, so once calls have proved quick
    // only one in so many is timed. It is a prime, to fall in step with no loop.
    ALWAYS_TIMED_CALLS = 64,
    SAMPLE_PERIOD = 13,
    STALL_POINTS = 40, // one stall in this many calls keeps the score level
    SLOW_SCORE = 2 * STALL_POINTS + 1,
    MAX_SCORE = 8 * STALL_POINTS,
};

int64_t pace_begin(struct pace *pace) {
    if (!pace->score && pace->timed_calls >= ALWAYS_TIMED_CALLS && ++pace->skipped_calls % SAMPLE_PERIOD) return 0;
    return now_ns();
}

// A call also takes long when it copies much, or loses the processor. Only a wait gives that up of its own accord.
static bool has_blocked(struct pace *pace) {
    struct rusage usage = {0};
    sys(getrusage, RUSAGE_THREAD, &usage);
    bool blocked = usage.ru_nvcsw != pace->blocked_count;
    pace->blocked_count = usage.ru_nvcsw;
    return blocked;
}

void pace_end(struct pace *pace, int64_t start_ns, int fd) {
    if (!start_ns) return;
    pace->timed_calls += pace->timed_calls < ALWAYS_TIMED_CALLS;
    int64_t taken_ns = now_ns() - start_ns;
    bool stalled = taken_ns > SLOW_NS && has_blocked(pace) && (fd < 0 || sys(lseek, fd, 0, SEEK_CUR) >= 0);
    if (stalled) pace->stall_ns = pace->score ? (2 * pace->stall_ns + taken_ns) / 3 : taken_ns;
    pace->score = stalled ? MIN(pace->score + STALL_POINTS, MAX_SCORE) : MAX(pace->score - 1, 0);
}

bool pace_is_slow(const struct pace *pace) { return pace->score >= SLOW_SCORE; }
