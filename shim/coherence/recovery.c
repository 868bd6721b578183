#include "coherence/recovery.h"

#include "base/host.h"
#include "coherence/coherence.h"
#include "control/budget.h"
#include "helpers/helpers.h"
#include "storage/descriptors.h"
#include "storage/early_reads.h"
#include "storage/paths.h"

// The pauses double, and add up to more than any process holds a guess for.
enum { MOST_TRIES = 8 };
static const int64_t FIRST_PAUSE_NS = 10 * NS_PER_MS;

// An error that has outlasted those pauses is the server's real answer, and the next like it is not waited for.
static _Atomic int64_t real_error;

static bool is_at_a_server(const struct call *call) {
    struct statx place = {0};
    if (call->path && !host_can_read_path(call->path)) return false;
    bool exists = call->path ? peek_status_of_parent(call->fd, call->path, &place) : peek_status(call->fd, "", &place);
    return exists && mount_is_remote(mount_learn(&place));
}

// A look-up takes no descriptor at the server. sshfs says EPERM of a link that leads out of the mount.
static bool is_refused_by_name(const struct call *call) {
    return sys(statx, call->fd, call->path, AT_NO_AUTOMOUNT, 0, &(struct statx){0}) == call->result;
}

// SMB's client keeps the lease of an early open for a second after the close. If the file has been replaced meanwhile,
// it offers that lease for the new one, and the server refuses.
static bool may_mean_old_lease(const struct call *call) {
    return call->result == -EINVAL && pages_any_kept() && !(call->flags & (O_DIRECT | O_DIRECTORY));
}

bool recover_open(const struct call *call, unsigned tries) {
    // The kernel itself refuses O_NOATIME to all but a file's owner.
    bool is_refused_here = call->result == -EPERM && call->flags & O_NOATIME;
    bool is_full = may_mean_server_is_full(call->result);
    if (!(is_full || may_mean_old_lease(call)) || is_refused_here || !host_is_this_process()) return false;
    bool holds_files = server_files && helpers_any_started();
    if (!host_has_spare_descriptor() || !is_at_a_server(call)) return false;
    if (tries == 1 && call->result == -EPERM && is_refused_by_name(call)) return false;
    if (tries == 1 && holds_files) {
        if (is_full && call->result != real_error) budget_note_full_server();
        coherence_barrier(EVENT_FULL_SERVER);
        return true;
    }
    // With O_NONBLOCK, that is how a lease or a lock answers.
    if (call->result == real_error || call->result == -EAGAIN || call->result == -EBUSY) return false;
    if (tries == MOST_TRIES) {
        real_error = call->result;
        return false;
    }
    struct timespec pause = timespec_of(FIRST_PAUSE_NS << (tries - 1));
    return sys(nanosleep, &pause, NULL) == 0;
}

// Past its start, the program must go on in the version that it has begun.
static bool can_go_on_in(int fd, int fresh_fd) {
    struct statx old = {0}, fresh = {0};
    long position = sys(lseek, fd, 0, SEEK_CUR);
    if (position <= 0) return position == 0;
    return peek_status(fd, "", &old) && peek_status(fresh_fd, "", &fresh) && is_unchanged(&old, &fresh) &&
           sys(lseek, fresh_fd, position, SEEK_SET) == position;
}

// The link would lead back to the stale file. Its text is a path, which is looked up anew.
static long open_again(int fd, int flags) {
    struct block *path = path_from_top(fd, text_at_string(""));
    long fresh_fd = path ? sys(openat, AT_FDCWD, path->bytes, flags | O_CLOEXEC | O_NOCTTY) : -ENOMEM;
    release(path);
    return fresh_fd;
}

// A lock would go with the old descriptor, so the gate takes IS_SERVED off one that is locked.
bool recover_served_descriptor(const struct call *call) {
    bool may_be_stale = call->result == -EIO || call->result == -ESTALE || call->result == -ESPIPE ||
                        call->result == -EBADF || call->result == -ENOTCONN;
    if (!may_be_stale || call->path || !descriptor_has(call->fd, IS_SERVED)) return false;
    descriptor_clear(call->fd, IS_SERVED);
    long flags = sys(fcntl, call->fd, F_GETFL), fd_flags = sys(fcntl, call->fd, F_GETFD);
    if (flags < 0 || flags & O_ACCMODE || !is_at_a_server(call)) return false;
    coherence_barrier(EVENT_SYNCHRONISATION); // the others from that connection are no better
    long fresh_fd = open_again(call->fd, (int)flags);
    if (fresh_fd < 0) return false;
    bool is_replaced = can_go_on_in(call->fd, (int)fresh_fd) &&
                       sys(dup3, fresh_fd, call->fd, fd_flags & FD_CLOEXEC ? O_CLOEXEC : 0) == call->fd;
    sys(close, fresh_fd);
    return is_replaced;
}

void try_served_descriptor(int fd) {
    struct statx status = {0};
    if (!descriptor_has(fd, IS_SERVED) || !peek_status(fd, "", &status) || !mount_has(mount_learn(&status), SEEKS))
        return;
    recover_served_descriptor(&(struct call){.fd = fd, .result = sys(pread64, fd, &(char){0}, 1, 0)});
}
