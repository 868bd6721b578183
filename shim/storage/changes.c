#include "storage/changes.h"

static atomic_uint changes[CHANGE_COUNTERS];
// Telling what a descriptor is costs a system call, which is spared until there is something to spoil.
static atomic_bool watching_output;

// Enough that the files and directories which a copy writes to seldom clash with those that it is about to read.
static _Atomic int64_t changed_ns[4096], any_changed_ns;

unsigned changes_to(struct identity file) {
    if (!watching_output) watching_output = true;
    return changes[change_counter_of(file)];
}

void note_output(int fd) {
    if (!watching_output) return;
    struct statx status = {0};
    if (peek_status(fd, "", &status) && S_ISREG(status.stx_mode)) changes[change_counter_of(identity_of(&status))]++;
}

void note_output_anywhere(void) {
    for (unsigned i = 0; watching_output && i < CHANGE_COUNTERS; i++) changes[i]++;
}

static _Atomic int64_t *time_of_change(struct identity file) {
    return identity_is_known(file) ? &changed_ns[hash_identity(file) % COUNT_OF(changed_ns)] : &any_changed_ns;
}

void note_change(struct identity file) { *time_of_change(file) = now_ns(); }

bool has_changed_since(struct identity file, int64_t time_ns) {
    return *time_of_change(file) >= time_ns || any_changed_ns >= time_ns;
}
