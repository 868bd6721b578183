// Rule 4: whether an early result may still be handed to the program, and what makes one too old.
#include "base/rights.h"
#include "coherence/internal.h"
#include "storage/descriptors.h"
#include "storage/early_reads.h"

static const int64_t MAX_AGE_NS = NS_PER_S;

static atomic_uint epoch;
static atomic_bool is_stopped, has_served;
// When the latest stamp expires, or 0 once it has. Until then the gate has to find out what each call touches.
static _Atomic int64_t watching_until_ns;

// ---- Stamps ----

struct stamp stamp_now(uint64_t rights) {
    int64_t time_ns = now_ns(), until_ns = watching_until_ns;
    // With time to spare, so that most stamps need not write it.
    while (until_ns < time_ns + MAX_AGE_NS &&
           !atomic_compare_exchange_weak(&watching_until_ns, &until_ns, time_ns + MAX_AGE_NS + MAX_AGE_NS / 8))
        continue;
    return (struct stamp){epoch, time_ns, rights};
}

bool stamp_is_fresh(struct stamp stamp) { return stamp.epoch == epoch && now_ns() - stamp.time_ns <= MAX_AGE_NS; }

unsigned current_epoch(void) { return epoch; }

static bool may_hold_fresh_results(void) {
    int64_t until_ns = watching_until_ns;
    if (USUALLY(!until_ns)) return false;
    return now_ns() <= until_ns || !atomic_compare_exchange_strong(&watching_until_ns, &until_ns, 0);
}

void note_served(int fd, struct stamp opened) {
    ASSERT_RULE(6, sys(lseek, fd, 0, SEEK_CUR) <= 0 && !sys(fcntl, fd, F_GETSIG));
    has_served = true;
    descriptor_forget(fd);
    struct descriptor *descriptor = descriptor_set(fd, IS_SERVED);
    if (!descriptor) return;
    descriptor->served_epoch = opened.epoch;
    descriptor->served_ns = opened.time_ns;
}

struct stamp stamp_of_descriptor(int fd) {
    const struct descriptor *descriptor = descriptor_has(fd, IS_SERVED) ? descriptor_find(fd) : NULL;
    return descriptor ? (struct stamp){descriptor->served_epoch, descriptor->served_ns} : (struct stamp){0};
}

bool take_has_served(void) { return has_served && atomic_exchange(&has_served, false); }

// ---- The decision ----

// The walk down the path also checks the program's right to search it.
static bool is_still_there(const struct early_result *result) {
    struct statx status = {0};
    int flags = result->at_flags | AT_NO_AUTOMOUNT | (*result->path ? 0 : AT_EMPTY_PATH);
    return sys(statx, result->fd, result->path, flags, STATX_BUT_ATIME, &status) == 0 &&
           is_unchanged(result->status, &status) && mount_id_of(result->status) == mount_id_of(&status);
}

// Another process's change through the same mount shows only in the directory's times, and only if they can move.
static bool would_show_a_change(const struct early_result *result) {
    bool is_about_names = result->kind == SERVED_LISTING || result->kind == SERVED_ABSENCE;
    return !is_about_names || !mount_is_remote(result->mount) || was_settled_at(result->status, result->stamp.time_ns);
}

// Rights are checked at an open, and not at what is done with its descriptor.
static bool is_vouched_for(const struct call *call, const struct early_result *result) {
    if (is_stopped || !stamp_is_fresh(result->stamp)) return false;
    if (!result->status) return true;
    if (!mount_serves(result->mount, result->kind) || !would_show_a_change(result)) return false;
    if (call->path && result->stamp.rights != rights_now()) return false;
    if (result->path && !is_still_there(result)) return false;
    struct identity file = identity_of(result->status);
    if (result->kind == SERVED_BYTES) return changes_to(file) == result->changes;
    return result->kind == SERVED_DIRECTORY || !has_changed_since(file, result->stamp.time_ns);
}

bool may_serve(struct call *call, const struct early_result *result) {
    return call->may_be_served = is_vouched_for(call, result);
}

// ---- What invalidates results ----

// Pages that were warmed at a server outlast every stamp: see storage/early_reads.h.
static bool is_watching(void) { return may_hold_fresh_results() || pages_any_kept(); }

void invalidate_all(void) {
    if (watching_until_ns || pages_any_kept()) epoch++;
}

void stop_serving(void) { is_stopped = true; }

// Files of the kernel's own making, such as an eventfd or an inotify queue, let lseek succeed and stay at 0.
void coherence_note_input(int fd, bool sockets_count) {
    if (USUALLY(!is_watching()) || stamp_is_fresh(stamp_of_descriptor(fd)) || sys(lseek, fd, 0, SEEK_CUR) > 0) return;
    struct statx status = {0};
    peek_status(fd, "", &status);
    if (S_ISSOCK(status.stx_mode) ? sockets_count : !S_ISREG(status.stx_mode) || !status.stx_nlink) epoch++;
}

// The call has succeeded, so the path can be read.
void coherence_note_name_change(int directory, const char *path) {
    if (!may_hold_fresh_results()) return;
    struct statx parent = {0};
    if (path) peek_status_of_parent(directory, path, &parent);
    note_change(identity_of(&parent));
}

// The kernel goes on trusting the size that an early look-up gave it, and would cut a file that has since grown.
void note_opened_file(int fd, int flags) {
    struct statx status = {0};
    if (!mounts_any_remote() || !may_hold_fresh_results()) return;
    if (!peek_status(fd, "", &status)) return;
    if (opens_for_writing(flags))
        note_change(identity_of(&status));
    else if (mount_has(mount_recall(identity_of(&status).device), RESTATS_AT_OPEN))
        sys(statx, fd, "", AT_EMPTY_PATH | AT_STATX_FORCE_SYNC, STATX_SIZE, &status);
}
