#include "helpers/hazards.h"

#include "base/proc.h"
#include "control/tuning.h"
#include "storage/early_reads.h"
#include "storage/mount.h"

static time_t start_s;
static atomic_uint calls;
static atomic_bool is_frozen;

void hazards_note_start(void) { start_s = time(NULL); }

// Helpers get their table by copying the program's and closing the copies, and each close asks a FUSE server to flush.
// rclone takes that for the end of a file that is being written, and fails the next write. It lets one flush
// pass before the first write, but a shell's redirection has used that up.
static bool is_being_written_through_fuse(int fd, const struct statx *status) {
    long flags = sys(fcntl, fd, F_GETFL);
    // A memfd is on no mount that is listed. Only files in memory can have seals.
    if (flags < 0 || (flags & O_ACCMODE) == O_RDONLY || sys(fcntl, fd, F_GET_SEALS) >= 0) return false;
    const struct mount *mount = mount_learn(status);
    if (mount_has(mount, FLUSHES_HARMLESSLY) || mount_is(mount, STORAGE_PSEUDO)) return false;
    if (!status->stx_size && !mount_has(mount, FLUSHES_EMPTY_FILES)) return true;
    bool is_new = status->stx_size && !(flags & O_APPEND) && status->stx_mtime.tv_sec >= start_s;
    return is_new || sys(lseek, fd, 0, SEEK_CUR) > 0;
}

// A helper's open of a leased file would break the lease, and the signal for that kills by default.
static void look_at(int fd, void *found) {
    struct statx status = {0};
    if (*(bool *)found || !peek_status(fd, "", &status) || !S_ISREG(status.stx_mode)) return;
    if (!mount_has(mount_learn(&status), SEEKS)) claim_for_program(identity_of(&status));
    long lease = sys(fcntl, fd, F_GETLEASE);
    *(bool *)found = lease == F_WRLCK || lease == F_RDLCK || is_being_written_through_fuse(fd, &status);
}

bool hazards_exist(void) {
    bool found = false;
    for_each_descriptor(look_at, &found);
    return found;
}

// Each side announces itself and then looks at the other, so one of them sees the other. The thread that freezes may be
// waiting for a lock of the allocator's that this one holds, so the wait is bounded.
void hazards_begin_call(void) {
    static const int64_t PAUSE_NS = 100 * NS_PER_US;
    calls++;
    struct timespec pause = timespec_of(PAUSE_NS);
    for (int64_t waited_ns = 0; is_frozen && waited_ns < HANG_NS; waited_ns += PAUSE_NS) sys(nanosleep, &pause, NULL);
}

// A fork in a signal handler has reset the count.
void hazards_end_call(void) {
    if (calls) calls--;
}

bool hazards_freeze(void) {
    is_frozen = true;
    return !calls;
}

void hazards_thaw(void) { is_frozen = false; }

void hazards_forget(void) {
    if (calls || is_frozen) calls = is_frozen = 0;
}
