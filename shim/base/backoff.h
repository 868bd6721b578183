// A pause after a try that came to nothing, which doubles with each such try in a row. All zeros allows a try.
#pragma once

#include "base/base.h"

// Its clock is the caller's: a time, or a count of calls.
struct backoff {
    int64_t until;
    unsigned failures;
};

static inline bool backoff_allows(const struct backoff *backoff, int64_t now) { return now >= backoff->until; }

static inline void backoff_fail(struct backoff *backoff, int64_t now, int64_t first_pause, int64_t longest_pause) {
    enum { MOST_DOUBLINGS = 20 };
    int64_t pause = MIN(first_pause, longest_pause) << MIN(backoff->failures, (unsigned)MOST_DOUBLINGS);
    backoff->until = now + MIN(pause, longest_pause);
    backoff->failures++;
}

// For a try that has taken from `start_ns` until now. Tries that keep failing come to cost a hundredth of the time. One
// that the caller has done without for ten times its cost is a first one again.
static inline void backoff_charge(struct backoff *backoff, int64_t start_ns) {
    int64_t time_ns = now_ns(), cost_ns = MIN(time_ns - start_ns, NS_PER_S);
    if (start_ns - backoff->until > 10 * cost_ns) backoff->failures = 0;
    backoff_fail(backoff, time_ns, cost_ns, 100 * cost_ns);
}
