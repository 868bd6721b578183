// Rule 8: what early work does before each event.
#include "base/context.h"
#include "base/host.h"
#include "base/preload.h"
#include "coherence/internal.h"
#include "control/budget.h"
#include "fetch/job.h"
#include "fetch/readahead.h"
#include "helpers/helpers.h"
#include "storage/early_reads.h"

enum action {
    INVALIDATE = 1 << 0,   // no result from before is served
    DRAIN = 1 << 1,        // no request is in flight
    CLOSE_REMOTE = 1 << 2, // no regular file is open at a server
    CLOSE_SERVED = 1 << 3, // no helper shares an open file with the program
    STOP = 1 << 4,         // no helper is left, and so none of the above
    AWAIT_EXIT = 1 << 5,   // nor any of a ring's workers
    REVIEW_VIEW = 1 << 6,  // of the mounts, and of whether a child can load the library
    BACK_OFF = 1 << 7,     // helpers stay away the longer, the more often they have been stopped for it
};

static const struct {
    unsigned actions;
    int64_t away_ns; // before helpers start again
} BARRIERS[] = {
    [EVENT_SYNCHRONISATION] = {INVALIDATE},
    // If an early request crosses a change, sshfs keeps the old answer in its own cache for 20 seconds.
    [EVENT_CHANGE] = {DRAIN},
    // A file that is removed while open at a server lingers under a hidden name, and its directory cannot be removed.
    [EVENT_REMOVAL] = {DRAIN | CLOSE_REMOTE},
    // A helper's copy would keep the lock past the program's close.
    [EVENT_FILE_LOCK] = {INVALIDATE | CLOSE_SERVED},
    // It may change, remove or unmount anything. And some programs count their threads just after a fork.
    [EVENT_CHILD] = {INVALIDATE | DRAIN | CLOSE_REMOTE | STOP | BACK_OFF, .away_ns = 10 * NS_PER_MS},
    [EVENT_FULL_SERVER] = {INVALIDATE | CLOSE_REMOTE | STOP},
    // See the claims in storage/early_reads.h.
    [EVENT_SECOND_OPEN] = {DRAIN | CLOSE_REMOTE},
    // Many such calls change only the calling thread, or fail if there are others, or if a file is open.
    [EVENT_CREDENTIALS] = {INVALIDATE | STOP | REVIEW_VIEW},
    [EVENT_NAMESPACE] = {INVALIDATE | STOP | AWAIT_EXIT | REVIEW_VIEW},
    [EVENT_LIMIT] = {INVALIDATE | STOP},
    // Our stacks and buffers would count towards it.
    [EVENT_MEMORY_LOCK] = {INVALIDATE | STOP, .away_ns = NEVER},
    [EVENT_SANDBOX] = {INVALIDATE | STOP, .away_ns = NEVER},
};

// FUSE tells its server of a last close only afterwards, and that must not be overtaken.
static const int64_t RELEASE_NS = 20 * NS_PER_MS;

static void (*let_go)(bool of_all);
static atomic_uint changes_in_progress;
static atomic_bool has_given_up;

static brief_lock backoffs_lock;
static struct backoff opens, starts;
static _Atomic int64_t no_opens_until_ns;

void coherence_start(void (*function)(bool)) { let_go = function; }

void coherence_forget(void) {
    if (changes_in_progress) changes_in_progress = 0;
    if (backoffs_lock) brief_lock_drop(&backoffs_lock);
}

// ---- The actions ----

// A helper hangs. It is left behind, and is not waited for again.
static void give_up(void) {
    stop_serving();
    if (!atomic_exchange(&has_given_up, true)) helpers_stop_all(0, NEVER);
}

static void drain(void) {
    changes_in_progress++;
    if (!has_given_up && !jobs_drain(HANG_NS)) give_up();
    changes_in_progress--;
}

static enum stop_outcome stop(int64_t away_ns) {
    enum stop_outcome outcome = helpers_stop_all(HANG_NS, away_ns);
    if (outcome == HELPERS_STUCK) give_up();
    return outcome;
}

// Returns when the pause ends.
static int64_t charge(struct backoff *backoff, int64_t start_ns) {
    if (!brief_lock_take(&backoffs_lock)) return 0;
    backoff_charge(backoff, start_ns);
    int64_t until_ns = backoff->until;
    brief_lock_drop(&backoffs_lock);
    return until_ns;
}

static void await_releases(void) {
    struct timespec pause = timespec_of(RELEASE_NS);
    while (sys(nanosleep, &pause, &pause) == -EINTR) continue;
}

// Other threads' runs are out of our reach, so the helpers end, and their table of descriptors with them.
static void close_remote_files(void) {
    bool holds_files = has_opened_remote_files;
    int64_t start_ns = now_ns();
    let_go(holds_files);
    if (!holds_files || stop(0) == HELPERS_WERE_IDLE) return;
    await_releases();
    no_opens_until_ns = charge(&opens, start_ns);
}

// A file that the program has closed stays open at its server until the last read of it is over.
static void await_reads_of_closed_files(void) {
    int64_t time_ns = readahead_lands_ns();
    struct timespec until = timespec_of(time_ns + RELEASE_NS);
    while (time_ns && sys(clock_nanosleep, CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL) == -EINTR) continue;
}

// The child of vfork has our memory and none of our helpers, and its parent has passed a barrier for it.
static void act(unsigned actions, int64_t away_ns) {
    if (actions & INVALIDATE) invalidate_all();
    if (actions & CLOSE_REMOTE) await_reads_of_closed_files();
    if (actions & REVIEW_VIEW) mounts_expire(), preload_doubt_reach();
    // Where safety needs helpers gone, that goes for any that another thread is just starting too.
    bool bars_starts = actions & STOP && !(actions & BACK_OFF);
    if (actions == INVALIDATE || !(bars_starts || helpers_any_started())) return;
    if (!host_is_this_process()) return;
    int64_t start_ns = actions & BACK_OFF ? now_ns() : 0;
    if (actions & DRAIN) drain();
    if (actions & CLOSE_REMOTE) close_remote_files();
    if (actions & STOP || (actions & CLOSE_SERVED && take_has_served())) stop(away_ns);
    if (start_ns) stop(charge(&starts, start_ns) - now_ns());
    if (actions & AWAIT_EXIT) helpers_await_exit();
    ASSERT_RULE(8, away_ns != NEVER || has_given_up || !helpers_any_started());
}

// ---- Callers ----

void coherence_barrier(enum event_kind event) {
    if (event == EVENT_CHILD && mounts_any_remote()) mounts_expire();
    act(BARRIERS[event].actions, BARRIERS[event].away_ns);
}

// The kernel orders early requests and changes in its own caches, so only a server in user space needs a drain.
bool coherence_begin_change(enum event_kind event, int directory, const char *path) {
    if (!helpers_any_started() && !readahead_lands_ns()) return false;
    if (!host_is_this_process() || (path && !host_can_read_path(path))) return false;
    struct statx place = {0};
    if (!(path ? peek_status_of_parent(directory, path, &place) : peek_status(directory, "", &place))) return false;
    const struct mount *mount = mount_learn(&place);
    if (!mount_is_remote(mount)) return false;
    bool drains = mount_is(mount, STORAGE_FUSE);
    changes_in_progress += drains;
    act(BARRIERS[event].actions & ~(drains ? 0u : DRAIN), 0);
    return drains;
}

// A guess that could not be served is being closed already, and stopping the helpers would throw away all the others.
static void take_claim(struct identity file) {
    if (claim_for_program(file)) return;
    int64_t start_ns = now_ns();
    drain();
    if (claim_for_program(file)) return await_releases();
    coherence_barrier(EVENT_SECOND_OPEN);
    no_opens_until_ns = charge(&opens, start_ns);
}

// The directory is cached, so only a name that matters costs a look-up. One that is to be written may be a link to
// FUSE, but to ask a kernel's client about that would add a round trip to each new file.
bool coherence_before_open(const struct call *call) {
    if (!helpers_any_started() || !call->path || call->flags & (O_DIRECTORY | O_PATH | O_EXCL)) return false;
    struct statx status = {0};
    if (!host_can_read_path(call->path) || !peek_status_of_parent(call->fd, call->path, &status)) return false;
    const struct mount *parents = mount_learn(&status);
    bool writes = opens_for_writing(call->flags);
    if (writes ? mount_is(parents, STORAGE_CLIENT) : mount_has(parents, SEEKS)) return false;
    if (!peek_status(call->fd, call->path, &status) || !S_ISREG(status.stx_mode)) return false;
    const struct mount *mount = mount_learn(&status);
    if (!mount_is(mount, STORAGE_FUSE)) return false;
    if (!mount_has(mount, SEEKS)) take_claim(identity_of(&status));
    return writes;
}

// Helpers may have started while the open was under way, or a link may have led it to another mount. What they have
// left in the cache would put gaps in the program's stream.
void coherence_note_open(int fd, int flags) {
    if (flags & (O_DIRECTORY | O_PATH)) return;
    note_opened_file(fd, flags);
    struct statx status = {0};
    if (!helpers_any_started() || !mounts_any_remote() || !peek_status(fd, "", &status)) return;
    if (mount_has(mount_learn(&status), SEEKS) || claim_for_program(identity_of(&status))) return;
    coherence_barrier(EVENT_SECOND_OPEN);
    sys(fadvise64, fd, 0, 0, POSIX_FADV_DONTNEED);
}

// A fork in a signal handler has reset the count.
void coherence_end_change(void) {
    if (changes_in_progress) changes_in_progress--;
}

// A change counts itself and then looks at the jobs, and we do the reverse: one of us sees the other.
bool coherence_admit(unsigned job_count) {
    jobs_note_submitted(job_count);
    return !changes_in_progress;
}

bool coherence_allows_opens(int64_t time_ns) { return time_ns >= no_opens_until_ns; }
