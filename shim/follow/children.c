#include "follow/children.h"

#include <limits.h>
#include <sys/resource.h>

#include "base/host.h"
#include "follow/mailbox.h"
#include "follow/observe.h"

enum { INPUT_BLOCK_BYTES = 512, NO_DESCRIPTOR = INT_MAX };

// It gives up the processor when it ends, and may when `exec` moves it to another.
enum { WAITS_OF_ANY_CHILD = 2 };

// What the kernel has counted of all children that have been waited for.
struct toll {
    int64_t busy_ns, read_bytes, waits;
};

static THREAD_LOCAL struct {
    int64_t start_ns; // of the last one
    struct toll toll;
    unsigned count;
    unsigned quick_count, waiting_count; // in a row

    int64_t size_bytes, read_bytes; // of the last name's file, and by those that had that name
    int reads_files;                // a score: above 0, they read what they are given
} children;

static int64_t ns_of(struct timeval time) { return time.tv_sec * NS_PER_S + time.tv_usec * NS_PER_US; }

// Since the last time. The count starts afresh in the child of a fork, which gets one wrong answer.
static struct toll take_toll(void) {
    struct rusage usage = {0};
    sys(getrusage, RUSAGE_CHILDREN, &usage);
    struct toll before = children.toll;
    struct toll now = children.toll = (struct toll){ns_of(usage.ru_utime) + ns_of(usage.ru_stime),
                                                    usage.ru_inblock * INPUT_BLOCK_BYTES, usage.ru_nvcsw};
    return (struct toll){now.busy_ns - before.busy_ns, now.read_bytes - before.read_bytes, now.waits - before.waits};
}

// A child that finds its file warm reads nothing, and says nothing by that. One that only stats may read a block of
// inodes now and then.
static void learn_from_last_name(void) {
    if (!thread_enter()) return;
    bool was_warmed = usage_note_other_reader(&self.usage, children.read_bytes, children.size_bytes);
    int score = children.reads_files + (children.read_bytes ? 1 : was_warmed ? 0 : -PENALTY);
    children.reads_files = MIN(MAX(score, -PENALTY), MOST_SCORE);
    children.read_bytes = 0;
    thread_leave();
}

// On a network file system only attributes are warmed. There an open either empties the file's cache, or may trust it
// too far: see storage/early_reads.h.
static void show(const char *name, int64_t wait_start_ns) {
    struct statx status = {0};
    if (!peek_status(AT_FDCWD, name, &status)) return;
    children.size_bytes = (int64_t)status.stx_size;
    bool opens = children.reads_files > 0 && mount_is_local(mount_at(name));
    observe_unseen(
        (struct call){opens ? FOREACTOR_OPEN : FOREACTOR_STAT, AT_FDCWD, name, .result = opens ? NO_DESCRIPTOR : 0},
        wait_start_ns);
}

// With `--learn`, each child follows its own recording.
static bool is_followed(void) {
    return settings.on && !settings.learns && !self.exact_runs && !self.is_inside && !self.has_ended;
}

// The kernel counts a disk's reads. A server shows only as waits, which any child may have for a pipe or a lock.
static bool has_waited_for_storage(struct toll toll) {
    children.waiting_count = toll.waits > WAITS_OF_ANY_CHILD ? children.waiting_count + 1 : 0;
    return toll.read_bytes || children.waiting_count >= WAITING_CHILDREN;
}

// The shared page costs each child a fault. While a series finds everything cached, its names are not worth that.
static bool keep_mailbox_if_needed(bool has_stalled) {
    children.quick_count = has_stalled || self.live_runs ? 0 : children.quick_count + 1;
    if (children.quick_count >= BRIEF_COMMANDS && mailbox_has_series())
        mailbox_close();
    else if (++children.count >= LEAST_RUN_CALLS && !mailbox_is_open())
        mailbox_open();
    return mailbox_is_open();
}

void children_before_start(void) {
    if (is_followed()) children.start_ns = now_ns();
}

void children_after_wait(void) {
    if (!children.start_ns || !is_followed() || !host_is_this_process()) return;
    struct toll toll = take_toll();
    if (toll.waits <= 0) return;
    int64_t length_ns = now_ns() - children.start_ns;
    int64_t wait_start_ns =
        has_waited_for_storage(toll) && length_ns - toll.busy_ns > QUICK_NS ? children.start_ns + toll.busy_ns : 0;
    mailbox_note_length(length_ns < LONGEST_GAP_NS);
    if (!keep_mailbox_if_needed(wait_start_ns)) return;
    char name[MAILBOX_NAME_BYTES];
    for (unsigned taken = 0; taken < MAILBOX_NAMES && mailbox_take(name); taken++) {
        if (!taken) learn_from_last_name();
        show(name, taken ? 0 : wait_start_ns);
    }
    children.read_bytes += toll.read_bytes;
}
