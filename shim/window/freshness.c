#include "window/freshness.h"

static const int64_t MAX_AGE_NS = NS_PER_S;

static atomic_uint epoch;
static atomic_uint changes[CHANGE_COUNTERS];

// Telling what a descriptor is costs a system call, which is spared until there is something to spoil.
static atomic_bool watching_input, watching_output;

struct stamp stamp_now(void) {
    if (!watching_input) watching_input = true;
    return (struct stamp){epoch, now_ns()};
}

bool stamp_is_fresh(struct stamp stamp) { return stamp.epoch == epoch && now_ns() - stamp.time_ns <= MAX_AGE_NS; }

void note_synchronisation(void) {
    if (watching_input) epoch++;
}

// Files of the kernel's own making, such as an eventfd or an inotify queue, let lseek succeed and stay at 0.
void note_input(int fd) {
    if (!watching_input || sys(lseek, fd, 0, SEEK_CUR) > 0) return;
    struct statx status = {0};
    if (!peek_status(fd, "", &status) || !S_ISREG(status.stx_mode) || !status.stx_nlink) epoch++;
}

unsigned changes_to(struct identity file) {
    if (!watching_output) watching_output = true;
    return changes[change_counter_of(file)];
}

void note_change_to(struct identity file) { changes[change_counter_of(file)]++; }

void note_output(int fd) {
    if (!watching_output) return;
    struct statx status = {0};
    if (peek_status(fd, "", &status) && S_ISREG(status.stx_mode)) note_change_to(identity_of(&status));
}
