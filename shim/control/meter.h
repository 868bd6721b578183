// How one thread of the program is getting on: how many calls it has made, and whether they wait for storage.
//
// It takes no lock and allocates nothing, so wrappers may use it anywhere.
#pragma once

#include "control/tuning.h"

// A point in the thread's progress, or the stretch between two.
struct progress {
    double calls, time_ns;
};

struct meter {
    uint64_t calls;
    int64_t last_ns, idle_ns;

    // Calls are timed in bursts. In between, a long gap in which the thread has waited starts the next burst. But the
    // longer it has gone without a stall, the longer such waits are put down to pipes and the like.
    unsigned quick_calls; // in this burst
    int calls_to_skip;
    int64_t quick_since_ns, trusts_until_ns;

    // A stall is a call that waited for storage. Those that follow each other closely make a spell.
    int calls_left;          // quick ones, until the spell is over
    unsigned stalls;         // in this spell
    int64_t waited_ns;       // by them all
    double stalled_ns;       // a decaying sum of their lengths
    double stalled_ns2;      // and of their squares
    struct progress mark[2]; // an earlier and a later point in this spell
    int64_t fair_wait_ns;    // earned by the bytes that were read
    long blocked_count;
    int64_t total_waited_ns; // in all spells
};

// For all threads. In a sandbox, even reading the clock may kill the process.
void meters_stop(void);

// After a series of skipped calls: looks at the clock, and says whether to skip another.
bool meter_skips_more(struct meter *);

static inline bool meter_is_skipping(const struct meter *meter) { return USUALLY(meter->calls_to_skip > 0); }
// Whether this call is to go untimed.
static inline bool meter_skips(struct meter *meter) {
    return meter_is_skipping(meter) && (USUALLY(--meter->calls_to_skip) || meter_skips_more(meter));
}
// Calls that were quick thanks to early work say nothing of the next ones.
static inline void meter_time_next_calls(struct meter *meter) {
    meter->quick_calls = meter->calls_to_skip = 0;
    meter->quick_since_ns = meter->last_ns;
}
// Returns the time, or 0 if the call is skipped. Only with `may_skip` are later ones.
int64_t meter_begin(struct meter *, bool may_skip);
// Returns whether the call stalled. `fd` is what was read from, or -1: waiting for a pipe or a terminal does not count.
bool meter_end(struct meter *, int64_t start_ns, int fd);

static inline void meter_note_bytes(struct meter *meter, int64_t size_bytes) {
    meter->fair_wait_ns = MIN(meter->fair_wait_ns + size_bytes * FAIR_WAIT_NS_PER_BYTE, LONGEST_GAP_NS);
}

// What one file has earned says nothing of the next.
static inline void meter_note_open(struct meter *meter) { meter->fair_wait_ns = 0; }

// Around time that the thread spends in the library, which is no pause however long it is. Both return the time.
int64_t meter_arrive(struct meter *);
static inline int64_t meter_depart(struct meter *meter) { return meter->last_ns = now_ns(); }

static inline bool meter_is_slow(const struct meter *meter) {
    return meter->calls_left && meter->stalls >= STALLS_TO_WAKE && meter->waited_ns >= WAIT_TO_WAKE_NS;
}

// For buffered reads of one file, with which the kernel's read-ahead may yet catch up.
static inline bool meter_outwaits_readahead(const struct meter *meter) {
    return meter->waited_ns >= READAHEAD_START_NS;
}

// The length of the stalls that most of the waiting is in. A FUSE mount mixes round trips with far shorter waits.
static inline int64_t meter_stall_ns(const struct meter *meter) {
    return meter->stalled_ns ? (int64_t)(meter->stalled_ns2 / meter->stalled_ns) : 0;
}

// As of the last call that was timed.
static inline struct progress meter_now(const struct meter *meter) {
    return (struct progress){(double)meter->calls, (double)(meter->last_ns - meter->idle_ns)};
}

static inline struct progress progress_since(struct progress start, const struct meter *meter) {
    struct progress now = meter_now(meter);
    return (struct progress){now.calls - start.calls, now.time_ns - start.time_ns};
}
