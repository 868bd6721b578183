#include "storage/changes.h"

static atomic_uint changes[CHANGE_COUNTERS];
// Telling what a descriptor is costs a system call, which is spared until there is something to spoil.
static atomic_bool watching_output;

// Enough that the directories which a copy writes to seldom clash with those that it is about to read.
static atomic_uint name_changes[4096], name_changes_anywhere;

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

static _Atomic int64_t *time_opened_for_writing(struct identity file) {
    static _Atomic int64_t times_ns[2048];
    return &times_ns[hash_identity(file) % COUNT_OF(times_ns)];
}

void note_opened_for_writing(int fd) { *time_opened_for_writing(identity_at(fd, "")) = now_ns(); }
bool was_opened_for_writing_since(struct identity file, int64_t time_ns) {
    return *time_opened_for_writing(file) >= time_ns;
}

static atomic_uint *name_counter_of(struct identity directory) {
    return &name_changes[hash_identity(directory) % COUNT_OF(name_changes)];
}

unsigned name_changes_in(struct identity directory) { return *name_counter_of(directory) + name_changes_anywhere; }

void note_name_change_in(struct identity directory) {
    ++*(identity_is_known(directory) ? name_counter_of(directory) : &name_changes_anywhere);
}
