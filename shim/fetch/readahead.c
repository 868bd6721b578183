#include "fetch/readahead.h"

#include <fcntl.h>
#include <sys/auxv.h>
#include <sys/mman.h>

#include "base/host.h"
#include "control/budget.h"
#include "report/stats.h"

// Files in a row that were bought and have not paid for it. The next must then wait longer.
static atomic_uint bad_buys;
static _Atomic int64_t all_land_ns;

// ---- What the storage can do ----

void readahead_note_waits(struct readahead *ahead, unsigned count, int64_t waited_ns) {
    ahead->waited_ns += waited_ns;
    ahead->waits += count;
    if (ahead->waits && (!ahead->has_asked || !ahead->stall_ns)) ahead->stall_ns = ahead->waited_ns / ahead->waits;
}

// A guess at first, which a narrow link soon corrects.
static double ns_per_byte(const struct readahead *ahead) {
    double guess = (double)ahead->stall_ns / (PARALLEL_READS * READAHEAD_BYTES);
    return MAX(ahead->fetched_bytes ? (double)ahead->fetched_ns / (double)ahead->fetched_bytes : guess,
               FAIR_WAIT_NS_PER_BYTE);
}

int64_t readahead_window_bytes(const struct readahead *ahead) {
    int64_t wanted_bytes = MAX(ahead->stall_ns / FAIR_WAIT_NS_PER_BYTE, 4 * ADVICE_BYTES);
    if (mount_is(ahead->mount, STORAGE_FUSE)) wanted_bytes = FUSE_WINDOW_BYTES;
    return MIN(ahead->fixed_bytes ? ahead->fixed_bytes : wanted_bytes, budget_bytes_ahead());
}

int64_t readahead_room_bytes(void) { return budget_free_memory_bytes() / WHOLE_FILE_SHARE; }

// ---- Requests ----

static struct range within(struct range range, struct range whole) {
    return (struct range){MAX(range.start_bytes, whole.start_bytes), MIN(range.end_bytes, whole.end_bytes)};
}

// Advises of the range's first piece, and returns where that ends. Some kernels cut advice down to one of their
// windows, so the rest is asked for again.
static int64_t advise(struct readahead *ahead, struct range range) {
    int64_t start = range.start_bytes & -(int64_t)getauxval(AT_PAGESZ);
    int64_t end = MIN(range.end_bytes, start + ADVICE_BYTES);
    for (int64_t at = start; at < end; at += READAHEAD_BYTES)
        ahead->fd >= 0 ? sys(fadvise64, ahead->fd, at, end - at, POSIX_FADV_WILLNEED)
                       : sys(madvise, at, end - at, MADV_WILLNEED);
    ahead->has_asked = true;
    stats_add(ahead->graph_id, COUNT_PRE_ISSUED, 1);
    return end;
}

// False if the byte before `end_bytes` cannot be had, as when the file has shrunk. No signal comes of that.
static bool await(const struct readahead *ahead, int64_t end_bytes) {
    char last;
    if (!end_bytes || !*ahead->may_go_on) return true;
    return ahead->fd >= 0 ? sys(pread64, ahead->fd, &last, 1, end_bytes - 1) == 1
                          : host_can_read((const char *)end_bytes - 1, 1);
}

static void expect_landing(struct readahead *ahead, int64_t size_bytes) {
    int64_t flight_ns = 2 * ahead->stall_ns + (int64_t)((double)size_bytes * ns_per_byte(ahead));
    ahead->lands_ns = MAX(ahead->lands_ns, now_ns() + MIN(flight_ns, HANG_NS));
}

// ---- Runs ----

// Most waits for a mapping go uncounted, and one is watched only on slow storage.
bool readahead_is_needed(const struct readahead *ahead) {
    return ahead->fixed_bytes || ahead->waited_ns >= READAHEAD_START_NS || (ahead->fd < 0 && ahead->waits);
}

struct range readahead_beyond(const struct readahead *ahead, struct range run) {
    if (range_bytes(run) < LEAST_RUN_BYTES || !readahead_is_needed(ahead)) return (struct range){0};
    int64_t end_bytes = run.end_bytes + MIN(range_bytes(run) + ADVICE_BYTES, readahead_window_bytes(ahead));
    return within((struct range){run.end_bytes & -ADVICE_BYTES, end_bytes & -ADVICE_BYTES}, ahead->whole);
}

void readahead_ask(struct readahead *ahead, struct range range) {
    range = within(range, ahead->whole);
    if (range_bytes(range) <= 0) return;
    while (range_bytes(range) > 0 && *ahead->may_go_on) range.start_bytes = advise(ahead, range);
    if (*ahead->may_go_on) expect_landing(ahead, readahead_window_bytes(ahead));
}

// ---- Fetching outright ----

// Requests go in batches, of which two are in flight. The program's own reads queue behind those, so a batch grows only
// while it arrives in good time.
static size_t fetch_for(struct readahead *ahead, struct range *ranges, size_t count, int64_t duration_ns) {
    int64_t start_ns = now_ns(), time_ns = start_ns, batch = 1, earlier_end = 0, end = 0;
    int64_t largest_batch = MAX(readahead_window_bytes(ahead) / ADVICE_BYTES / 2, 1);
    size_t done = 0;
    bool is_there = true;
    while (done < count && is_there && time_ns - start_ns < duration_ns && *ahead->may_go_on) {
        for (int64_t piece = 0; piece < batch && done < count && *ahead->may_go_on; piece++) {
            struct range *range = &ranges[done];
            end = advise(ahead, *range);
            ahead->fetched_bytes += end - range->start_bytes;
            range->start_bytes = end;
            done += range_bytes(*range) <= 0;
        }
        is_there = await(ahead, earlier_end);
        earlier_end = end;
        if (!*ahead->may_go_on) break;
        int64_t taken_ns = now_ns() - time_ns;
        time_ns += taken_ns;
        if (taken_ns < PATIENCE_NS / QUEUEING_FACTOR + 2 * ahead->stall_ns) batch = MIN(2 * batch, largest_batch);
    }
    is_there = is_there && await(ahead, end);
    if (!*ahead->may_go_on) return ahead->lands_ns = time_ns + QUEUEING_FACTOR * ahead->stall_ns, count;
    ahead->fetched_ns += now_ns() - start_ns;
    return is_there ? done : count;
}

size_t readahead_fetch(struct readahead *ahead, struct range *ranges, size_t count) {
    return fetch_for(ahead, ranges, count, PATIENCE_NS);
}

// ---- Renting and buying ----

void readahead_note_hits(struct readahead *ahead, unsigned count) {
    if (!ahead->unbought.end_bytes) return;
    ahead->spared_waits += count;
    if (bad_buys && ahead->spared_waits * ahead->stall_ns >= ahead->fetched_ns) bad_buys = 0;
}

// Buying early is a bet that the program will go on. Short waits leave little to win, so there we wait to break even.
static double rent_share(const struct readahead *ahead) {
    return MAX(RENT_SHARE * (double)MIN(ahead->stall_ns, FAR_STALL_NS) / FAR_STALL_NS, 1);
}

// A step is no longer than all of the waits so far, so a program that is about to stop loses little.
void readahead_buy(struct readahead *ahead) {
    enum { MOST_DOUBLINGS = 8 };
    bool is_first = !ahead->unbought.end_bytes;
    struct range rest = is_first ? ahead->whole : ahead->unbought;
    if (ahead->fixed_bytes || !readahead_is_needed(ahead) || range_bytes(rest) <= 0) return;
    int64_t rent_ns = ahead->scattered_waits * ahead->stall_ns;
    unsigned bad_count = bad_buys, doublings = is_first ? MIN(bad_count, (unsigned)MOST_DOUBLINGS) : 0;
    if (ahead->scattered_waits >> doublings < WAITS_TO_BUY) return;
    if ((double)rent_ns * rent_share(ahead) < (double)range_bytes(rest) * ns_per_byte(ahead)) return;

    bool fits = !is_first || range_bytes(rest) <= readahead_room_bytes();
    bad_buys += is_first && fits;
    if (!fits || fetch_for(ahead, &rest, 1, MIN(rent_ns, PATIENCE_NS))) rest.start_bytes = rest.end_bytes;
    ahead->unbought = rest;
}

// ---- The end ----

void readahead_end(const struct readahead *ahead) {
    for (int64_t old_ns = all_land_ns; mount_is_remote(ahead->mount) && old_ns < ahead->lands_ns &&
                                       !atomic_compare_exchange_weak(&all_land_ns, &old_ns, ahead->lands_ns);)
        continue;
}

int64_t readahead_lands_ns(void) {
    int64_t time_ns = all_land_ns;
    if (time_ns && time_ns <= now_ns()) atomic_compare_exchange_strong(&all_land_ns, &time_ns, 0);
    return all_land_ns;
}
