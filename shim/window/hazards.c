#include "window/hazards.h"

#include "base/proc.h"
#include "storage/identity.h"
#include "storage/mount.h"

static time_t start_s;

void hazards_note_start(void) { start_s = time(NULL); }

// A line of mountinfo has the device as its third word, and the type after a lone dash.
static bool may_be_on_rclone(const struct statx *status) {
    char device[24], word[24], bytes[512];
    put_number(stpcpy(put_number(device, status->stx_dev_major), ":"), status->stx_dev_minor);
    long fd = sys(openat, AT_FDCWD, "/proc/self/mountinfo", O_RDONLY | O_CLOEXEC);
    if (fd < 0) return true;
    bool is_its_line = false, follows_dash = false, is_rclone = false;
    size_t length = 0, words = 0;
    for (long size_bytes; !is_rclone && (size_bytes = sys(read, fd, bytes, sizeof bytes)) > 0;) {
        for (const char *at = bytes; at < bytes + size_bytes; at++) {
            if (*at != ' ' && *at != '\n') {
                if (length < sizeof word - 1) word[length++] = *at;
                continue;
            }
            word[length] = '\0';
            if (++words == 3) is_its_line = !strcmp(word, device);
            is_rclone |= is_its_line && follows_dash && !strcmp(word, "fuse.rclone");
            follows_dash = !strcmp(word, "-");
            length = 0;
            if (*at == '\n') words = 0;
        }
    }
    sys(close, fd);
    return is_rclone;
}

// Helpers get their table by copying the program's and closing the copies, and each close asks a FUSE server to flush.
// rclone takes that for the end of a file that is being written, and fails the next write. It lets one flush
// pass before the first write, but a shell's redirection has used that up.
static bool is_being_written_through_fuse(int fd, const struct statx *status) {
    long flags = sys(fcntl, fd, F_GETFL);
    if (flags < 0 || (flags & O_ACCMODE) == O_RDONLY) return false;
    const struct mount *mount = mount_learn(identity_of(status).device, fd);
    if (mount && !mount->has_own_server) return false;
    if (!status->stx_size && may_be_on_rclone(status)) return true;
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
