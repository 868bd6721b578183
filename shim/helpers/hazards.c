#include "helpers/hazards.h"

#include "base/proc.h"
#include "storage/identity.h"
#include "storage/mount.h"

static time_t start_s;

void hazards_note_start(void) { start_s = time(NULL); }

// Helpers get their table by copying the program's and closing the copies, and each close asks a FUSE server to flush.
// rclone takes that for the end of a file that is being written, and fails the next write. It lets one flush
// pass before the first write, but a shell's redirection has used that up.
static bool is_being_written_through_fuse(int fd, const struct statx *status) {
    long flags = sys(fcntl, fd, F_GETFL);
    if (flags < 0 || (flags & O_ACCMODE) == O_RDONLY) return false;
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
    long lease = sys(fcntl, fd, F_GETLEASE);
    *(bool *)found = lease == F_WRLCK || lease == F_RDLCK || is_being_written_through_fuse(fd, &status);
}

bool hazards_exist(void) {
    bool found = false;
    for_each_descriptor(look_at, &found);
    return found;
}
