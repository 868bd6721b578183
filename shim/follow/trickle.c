#include "follow/trickle.h"

#include <sys/ioctl.h>
#include <sys/mman.h>

#include "control/tuning.h"
#include "storage/mount.h"
#include "window/freshness.h"

static THREAD_LOCAL struct {
    bool has_read;
    int fd;
    unsigned gathered_bytes;
    char gathered[256];

    // What was in a pipe at the last look, for as long as the program's reads agree with it.
    struct block *seen;
    size_t place;
    struct identity pipe;
    struct stamp heard; // when the rest was last known to be there
} trickle;

struct text trickle_note_read(const struct call *call) {
    size_t size_bytes = call->fd == trickle.fd ? trickle.gathered_bytes : 0;
    if (call->result) trickle.gathered[size_bytes++] = *(char *)call->buffer;
    bool is_due = !call->result || size_bytes == sizeof trickle.gathered;
    trickle.gathered_bytes = is_due ? 0 : (unsigned)size_bytes;
    trickle.has_read = true;
    trickle.fd = call->fd;
    return (struct text){trickle.gathered, trickle.gathered + (is_due ? size_bytes : 0)};
}

// This is when the process hears of what is in the pipe.
static void note_hearing(void) {
    note_synchronisation();
    trickle.heard = stamp_now();
}

// After any other news, such as the end of a child, somebody else may have taken the bytes, and the same ones may be
// sent again. So what is there must be heard of anew.
static bool rest_is_there(int fd) {
    if (stamp_is_fresh(trickle.heard)) return true;
    int waiting_bytes = 0;
    sys(ioctl, fd, FIONREAD, &waiting_bytes);
    note_hearing();
    return (size_t)waiting_bytes >= trickle.seen->size_bytes - trickle.place - 1;
}

bool trickle_foresaw(const struct call *call) {
    const struct block *seen = trickle.seen;
    if (!seen || trickle.place == seen->size_bytes || call->result != 1 || !call->buffer) return false;
    if (!same_identity(identity_at(call->fd, ""), trickle.pipe)) return false;
    bool agrees = *(char *)call->buffer == seen->bytes[trickle.place] && rest_is_there(call->fd);
    trickle.place = agrees ? trickle.place + 1 : seen->size_bytes;
    return agrees;
}

static long look_into_pipe(int fd, struct block *bytes) {
    int ends[2];
    if (sys(pipe2, ends, O_CLOEXEC | O_NONBLOCK)) return -EMFILE;
    long size_bytes = sys(tee, fd, ends[1], bytes->size_bytes, SPLICE_F_NONBLOCK);
    if (size_bytes > 0) size_bytes = sys(read, ends[0], bytes->bytes, size_bytes);
    sys(close, ends[0]);
    sys(close, ends[1]);
    return size_bytes;
}

// A server in user space may stream the file. Until it is known to seek, only the page that the program is in is read,
// from the cache. The kernel refuses a shared mapping where there is none.
static size_t safe_bytes(int fd, uint64_t device, int64_t position_bytes) {
    const struct mount *mount = mount_learn(device, fd);
    if (!mount_is_local(mount) && !mount_is_remote(mount)) return 0;
    if (!mount->has_own_server || mount->seeks == FACT_YES) return LOOK_AHEAD_BYTES;
    long page = sys(mmap, NULL, 1, PROT_NONE, MAP_SHARED, fd, 0);
    if (page > 0) sys(munmap, page, 1);
    return page > 0 ? (size_t)(-position_bytes & (PAGE_BYTES - 1)) : 0;
}

static long look_into_file(int fd, uint64_t device, struct block *bytes) {
    long position_bytes = sys(lseek, fd, 0, SEEK_CUR);
    size_t size_bytes = position_bytes > 0 ? safe_bytes(fd, device, position_bytes) : 0;
    return size_bytes ? sys(pread64, fd, bytes->bytes, size_bytes, position_bytes) : 0;
}

struct block *trickle_look_ahead(void) {
    struct statx status = {0};
    bool is_due = trickle.has_read && peek_status(trickle.fd, "", &status);
    trickle.has_read = false;
    bool is_pipe = S_ISFIFO(status.stx_mode);
    struct block *bytes = is_due && (is_pipe || S_ISREG(status.stx_mode)) ? block_new(LOOK_AHEAD_BYTES) : NULL;
    if (!bytes) return NULL;
    long size_bytes =
        is_pipe ? look_into_pipe(trickle.fd, bytes) : look_into_file(trickle.fd, identity_of(&status).device, bytes);
    if (size_bytes <= 0) return release(bytes), NULL;
    bytes->size_bytes = (size_t)size_bytes;
    if (!is_pipe) return bytes;

    note_hearing();
    release(trickle.seen);
    trickle.seen = retain(bytes);
    trickle.place = 0;
    trickle.pipe = identity_of(&status);
    return bytes;
}

IN_EVERY_CHILD void trickle_forget(void) {
    if (trickle.seen) trickle.seen = NULL;
}

void trickle_end(void) {
    release(trickle.seen);
    trickle_forget();
}
