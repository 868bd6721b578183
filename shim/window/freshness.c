#include "window/freshness.h"

static const int64_t MAX_AGE_NS = NS_PER_S;

static atomic_uint epoch;

_Atomic int64_t watching_input_until_ns;
static atomic_int served_fd = -1;
static THREAD_LOCAL struct stamp served_stamp;
static atomic_uint descriptor_changes;

struct stamp stamp_now(void) {
    int64_t time_ns = now_ns(), until_ns = watching_input_until_ns;
    // With time to spare, so that most stamps need not write it.
    while (until_ns < time_ns + MAX_AGE_NS &&
           !atomic_compare_exchange_weak(&watching_input_until_ns, &until_ns, time_ns + MAX_AGE_NS + MAX_AGE_NS / 8))
        continue;
    return (struct stamp){epoch, time_ns};
}

bool may_hold_fresh_results(void) {
    int64_t until_ns = watching_input_until_ns;
    if (!until_ns) return false;
    return now_ns() <= until_ns || !atomic_compare_exchange_strong(&watching_input_until_ns, &until_ns, 0);
}

unsigned current_epoch(void) { return epoch; }

bool stamp_is_fresh(struct stamp stamp) { return stamp.epoch == epoch && now_ns() - stamp.time_ns <= MAX_AGE_NS; }

void note_synchronisation(void) {
    if (watching_input_until_ns) epoch++;
}

void note_served_file(int fd, struct stamp opened) {
    served_fd = fd;
    served_stamp = opened;
}

bool is_fresh_served_file(int fd) { return fd >= 0 && fd == served_fd && stamp_is_fresh(served_stamp); }

void note_watched_descriptor_change(unsigned first_fd, unsigned last_fd) {
    int fd = served_fd;
    if (fd >= 0 && (unsigned)fd >= first_fd && (unsigned)fd <= last_fd) served_fd = -1;
    descriptor_changes++;
}

long flags_of_descriptor(int fd) {
    static THREAD_LOCAL struct {
        int fd;
        unsigned descriptor_changes;
        int64_t until_ns;
        long flags;
    } last;
    int64_t time_ns = now_ns();
    unsigned changes_now = descriptor_changes;
    if (last.fd != fd || last.descriptor_changes != changes_now || time_ns > last.until_ns)
        last = (__typeof__(last)){fd, changes_now, time_ns + NS_PER_MS, sys(fcntl, fd, F_GETFL)};
    return last.flags;
}

// Files of the kernel's own making, such as an eventfd or an inotify queue, let lseek succeed and stay at 0.
void note_watched_input(int fd, bool sockets_count) {
    if (is_fresh_served_file(fd) || !may_hold_fresh_results() || sys(lseek, fd, 0, SEEK_CUR) > 0) return;
    struct statx status = {0};
    peek_status(fd, "", &status);
    if (S_ISSOCK(status.stx_mode) ? sockets_count : !S_ISREG(status.stx_mode) || !status.stx_nlink) epoch++;
}
