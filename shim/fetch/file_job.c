// A fixed series of phases, each of which applies or not.
//
// The attributes come first, because they decide whether the file is safe to open on a guess.
#include "fetch/file_job.h"

#include <limits.h>
#include <sys/mman.h>

#include "control/budget.h"
#include "fetch/operations.h"
#include "storage/early_reads.h"

// Servers read and write this much in one piece.
enum { ONE_REQUEST_BYTES = 32 << 10 };

static struct file_job *fetch_of(struct request *request) { return (struct file_job *)job_of(request); }
static bool wants(const struct file_job *fetch, enum step step) { return fetch->plan & step; }
static bool creates(const struct file_job *fetch) { return wants(fetch, STEP_OPEN) && fetch->flags & O_CREAT; }

// ---- Operations that only the pool can do ----

// A handle opens nothing, so it is safe whatever the program has put at that number by now.
static long handle_of_programs_file(const struct file_job *fetch) {
    if (fetch->import.fd == AT_FDCWD || fetch->path[0] == '/')
        return sys(openat, AT_FDCWD, fetch->path[0] ? fetch->path : ".", O_PATH);
    char path[PATH_MAX + 64];
    if (strlen(fetch->path) >= PATH_MAX) return -ENAMETOOLONG;
    char *end = put_number(stpcpy(path, "/proc/self/task/"), (unsigned)fetch->import.thread);
    end = put_number(stpcpy(end, "/fd/"), (unsigned)fetch->import.fd);
    if (fetch->path[0]) stpcpy(stpcpy(end, "/"), fetch->path);
    return sys(openat, AT_FDCWD, path, O_PATH);
}

static bool holds_plain_files(const struct mount *mount) { return mount_is_local(mount) || mount_is_remote(mount); }

static void note_opening(const struct file_job *fetch) {
    if (!fetch->limits.closes_own_files && mount_is_remote(fetch->mount)) has_opened_remote_files = true;
}

// A file of the program's is one that it has read itself.
static void note_reading(const struct file_job *fetch) {
    uid_t user = (uid_t)sys(geteuid, 0);
    bool is_anothers = fetch->without_noatime || (user && user != fetch->status.stx_uid);
    if (!fetch->import.kind && (is_anothers || mount_is_remote(fetch->mount))) atimes_keep(&fetch->status);
}

static long reopen(struct file_job *fetch, int handle) {
    struct statx status = {0};
    if (!peek_status(handle, "", &status) || !same_identity(identity_of(&status), identity_of(&fetch->status)))
        return -ESTALE;
    fetch->mount = mount_learn(&status);
    if (!holds_plain_files(fetch->mount)) return -ENOTSUP;
    if (S_ISDIR(status.stx_mode)) return sys(fcntl, handle, F_DUPFD, 0);

    // The program reads a file of its own anyway, and its access time should show that.
    char path[DESCRIPTOR_PATH_BYTES];
    put_descriptor_path(path, handle);
    note_opening(fetch);
    return sys(openat, AT_FDCWD, path, fetch->flags);
}

static int64_t run_import(struct request *request) {
    struct file_job *fetch = fetch_of(request);
    if (!wants(fetch, STEP_OPEN)) return fetch->fd;
    long handle = handle_of_programs_file(fetch);
    if (handle < 0) return handle;
    long fd = reopen(fetch, (int)handle);
    sys(close, handle);
    return fd;
}

static int64_t run_absence(struct request *request) {
    struct file_job *fetch = fetch_of(request);
    if (!(fetch->absent_rest = absence_look_up(fetch->path, &fetch->status))) return 0;
    fetch->mount = mount_learn(&fetch->status);
    return -ENOENT;
}

static int64_t run_classify(struct request *request) {
    struct file_job *fetch = fetch_of(request);
    fetch->mount = mount_learn(&fetch->status);
    return 0;
}

// The kernel refuses a shared mapping where reads bypass its cache. The mapping is never touched.
static int64_t run_try_cache(struct request *request) {
    long page = sys(mmap, NULL, 1, PROT_NONE, MAP_SHARED, request->fd, 0);
    if (page > 0) sys(munmap, page, 1);
    fetch_of(request)->mount->cache_use = page == -ENODEV ? CACHE_BYPASSED : CACHE_USED;
    return 0;
}

static int64_t run_readlink(struct request *request) {
    struct file_job *fetch = fetch_of(request);
    char target[PATH_MAX];
    note_reading(fetch);
    long length = sys(readlinkat, fetch->directory_fd, fetch->path, target, sizeof target);
    if (length < 0) return length;
    fetch->link = block_new((size_t)length);
    if (!fetch->link) return -ENOMEM;
    memcpy(fetch->link->bytes, target, (size_t)length);
    return 0;
}

// Only the kernel's cache is of interest, and a file may well have none.
static int64_t run_acl(struct request *request) {
    const struct file_job *fetch = fetch_of(request);
    char path[PATH_MAX + 64], *end = path;
    if (strlen(fetch->path) >= PATH_MAX) return 0;
    if (fetch->directory_fd != AT_FDCWD) end = stpcpy(put_descriptor_path(path, fetch->directory_fd), "/");
    strcpy(end, fetch->path);
    sys(lgetxattr, path, "system.posix_acl_access", NULL, 0);
    return 0;
}

// Opening a directory by its name makes NFS ask whether its cached listing still holds. The unread one has just been
// opened.
static int64_t run_list(struct request *request) {
    struct file_job *fetch = fetch_of(request);
    note_reading(fetch);
    fetch->listing =
        fetch->import.kind || fetch->achieved & STEP_OPEN_UNREAD
            ? listing_read(fetch->import.kind ? fetch->fd : fetch->unread_fd, ".", 0, fetch->list_position)
            : listing_read(fetch->directory_fd, fetch->path, fetch->flags & O_NOFOLLOW, fetch->list_position);
    return fetch->listing ? 0 : -EIO;
}

// ---- What the table of file systems allows ----

static bool caches_reads(const struct file_job *fetch) {
    return mount_has(fetch->mount, CACHES_READS) && fetch->mount->cache_use != CACHE_BYPASSED &&
           !(fetch->flags & O_DIRECT);
}

static int64_t bytes_to_warm(const struct file_job *fetch) {
    if (!wants(fetch, STEP_WARM) || !caches_reads(fetch)) return 0;
    return (int64_t)MIN(fetch->first_size_bytes, (uint64_t)fetch->limits.max_warm_bytes);
}

// Otherwise the program could get the start of a file from our early read, and the rest from a later version.
static bool will_be_one_version(const struct file_job *fetch) {
    return !caches_reads(fetch) || (uint64_t)bytes_to_warm(fetch) == fetch->first_size_bytes;
}

static bool is_kept(const struct file_job *fetch) {
    if (fetch->keeping != KEEP_IF_REMOTE) return fetch->keeping == KEEP_ALWAYS;
    if (S_ISDIR(fetch->status.stx_mode)) return mount_serves(fetch->mount, SERVED_DIRECTORY);
    return mount_serves(fetch->mount, SERVED_FILE) && will_be_one_version(fetch);
}

// A file that has only just changed may be halfway through a rewrite, unless it could be written in one piece.
static bool suits_file_system(const struct file_job *fetch) {
    int64_t size_bytes = (int64_t)fetch->first_size_bytes;
    if (size_bytes > fetch->mount->system->largest_open_bytes) return false;
    if (!size_bytes && !mount_has(fetch->mount, OPENS_EMPTY_FILES)) return false;
    if (!mount_is_remote(fetch->mount) || fetch->reads_are_known) return true;
    return (size_bytes && size_bytes <= ONE_REQUEST_BYTES) || was_settled_at(&fetch->status, now_ns());
}

// Where the next open empties the cache, only a descriptor that is served is of any use.
static bool is_worth_opening(const struct file_job *fetch) {
    if (is_kept(fetch)) return true;
    return mount_has(fetch->mount, KEEPS_CACHE) && (mount_has(fetch->mount, REVALIDATES) || will_be_one_version(fetch));
}

// O_NONBLOCK in case the name has just become a FIFO's, or the file has a lease. It would keep O_DIRECT reads off the
// ring.
static int flags_of_guess(const struct file_job *fetch) {
    return fetch->flags | O_NOCTTY | (fetch->flags & O_DIRECT ? 0 : O_NONBLOCK);
}

// ---- The phases. Each sets up its operation and returns true, if it applies. ----

static bool set_up(struct file_job *fetch, const struct operation *operation, int fd, const char *path, int flags) {
    struct request *request = job_step(&fetch->job, operation);
    request->fd = fd;
    request->path = path;
    request->flags = flags;
    return true;
}

static bool set_up_statx(struct file_job *fetch, int fd, const char *path, int flags) {
    fetch->job.request.mode = STATX_BASIC_STATS;
    fetch->job.request.buffer = &fetch->status;
    return set_up(fetch, &op_statx, fd, path, flags);
}

static bool begin_import(struct file_job *fetch) {
    static const struct operation operation = {run_import, NULL};
    return fetch->import.kind && set_up(fetch, &operation, -1, NULL, 0);
}

static bool begin_absence(struct file_job *fetch) {
    static const struct operation operation = {run_absence, NULL};
    return fetch->expects_absence && set_up(fetch, &operation, -1, NULL, 0);
}

static bool begin_stat(struct file_job *fetch) {
    if (fetch->import.kind || creates(fetch)) return false;
    fetch->status_is_of_fd = false;
    int flags = AT_NO_AUTOMOUNT | (fetch->follows ? 0 : AT_SYMLINK_NOFOLLOW);
    set_up_statx(fetch, fetch->directory_fd, fetch->path, flags);
    if (fetch->was_read) fetch->job.request.mode = STATX_BUT_ATIME;
    return true;
}

// The kernel keeps none for a server in user space.
static bool begin_acl(struct file_job *fetch) {
    static const struct operation operation = {run_acl, NULL};
    return wants(fetch, STEP_ACL) && !mount_is(fetch->mount, STORAGE_FUSE) && !fetch->import.kind &&
           set_up(fetch, &operation, -1, NULL, 0);
}

// Before Linux 5.8 only the device tells, and a subvolume is then taken for a mount.
static bool is_mount_point(const struct file_job *fetch) {
    const struct statx *status = &fetch->status;
    if (status->stx_attributes_mask & STATX_ATTR_MOUNT_ROOT) return status->stx_attributes & STATX_ATTR_MOUNT_ROOT;
    return S_ISDIR(status->stx_mode) && fetch->directory_device &&
           identity_of(status).device != fetch->directory_device;
}

// Opening anything else may wake a writer, rewind a tape or mount a file system.
static bool is_safe_to_open(const struct file_job *fetch) {
    const struct statx *status = &fetch->status;
    if (is_mount_point(fetch) || status->stx_attributes & STATX_ATTR_AUTOMOUNT) return false;
    return S_ISREG(status->stx_mode) || S_ISDIR(status->stx_mode);
}

static bool may_open(const struct file_job *fetch) {
    return wants(fetch, STEP_OPEN) && !fetch->import.kind && is_safe_to_open(fetch);
}

static bool may_readlink(const struct file_job *fetch) {
    return wants(fetch, STEP_READLINK) && S_ISLNK(fetch->status.stx_mode);
}

static bool begin_classify(struct file_job *fetch) {
    static const struct operation operation = {run_classify, NULL};
    if (creates(fetch) || !(may_open(fetch) || may_readlink(fetch))) return false;
    fetch->first_size_bytes = fetch->status.stx_size;
    fetch->first_mtime = fetch->status.stx_mtime;
    return set_up(fetch, &operation, -1, NULL, 0);
}

// A local link lies in its inode, which the stat has fetched. Reading it would only change its access time.
static bool begin_readlink(struct file_job *fetch) {
    static const struct operation operation = {run_readlink, NULL};
    bool is_worth_it = mount_is_remote(fetch->mount) || (mount_is_local(fetch->mount) && fetch->keeping == KEEP_ALWAYS);
    return may_readlink(fetch) && is_worth_it && set_up(fetch, &operation, -1, NULL, 0);
}

// On FUSE, a second open would empty the cache of a file that the program is reading.
static bool may_open_file(const struct file_job *fetch) {
    if (!may_open(fetch) || !S_ISREG(fetch->status.stx_mode) || !holds_plain_files(fetch->mount)) return false;
    bool is_in_use = fetch->is_given_up || same_identity(identity_of(&fetch->status), fetch->limits.file_in_use);
    return suits_file_system(fetch) && (!is_in_use || mount_has(fetch->mount, KEEPS_CACHE));
}

static bool reserve_bytes(struct file_job *fetch) {
    _Atomic int64_t *ahead = fetch->limits.bytes_ahead;
    int64_t size_bytes = roundup(bytes_to_warm(fetch), PAGE_BYTES);
    if (!size_bytes || fetch->reserved_bytes) return true;
    fetch->is_deferred = atomic_fetch_add(ahead, size_bytes) + size_bytes > fetch->limits.max_bytes_ahead;
    if (fetch->is_deferred) *ahead -= size_bytes;
    fetch->reserved_bytes = fetch->is_deferred ? 0 : size_bytes;
    return !fetch->is_deferred;
}

static bool claim(struct file_job *fetch) {
    if (mount_has(fetch->mount, SEEKS) || identity_is_known(fetch->claimed)) return true;
    if (claim_for_helper(identity_of(&fetch->status))) fetch->claimed = identity_of(&fetch->status);
    return identity_is_known(fetch->claimed);
}

// A server that keeps O_NOATIME for the life of an open file would apply it to the program's reads too.
static bool set_up_open(struct file_job *fetch) {
    fetch->without_noatime |= is_kept(fetch) && !mount_has(fetch->mount, FORGETS_NOATIME);
    int flags = flags_of_guess(fetch) | (fetch->without_noatime ? 0 : O_NOATIME);
    return set_up(fetch, &op_openat, fetch->directory_fd, fetch->path, flags);
}

static bool begin_open(struct file_job *fetch) {
    fetch->job.request.mode = fetch->mode;
    // Only a new file is created early: an old one could not be given back what O_TRUNC took.
    if (creates(fetch) && !fetch->import.kind)
        return set_up(fetch, &op_openat, fetch->directory_fd, fetch->path, fetch->flags | O_EXCL);
    if (may_open(fetch) && S_ISDIR(fetch->status.stx_mode) && holds_plain_files(fetch->mount) &&
        !(fetch->flags & O_ACCMODE))
        return set_up(fetch, &op_openat, fetch->directory_fd, fetch->path,
                      O_PATH | O_DIRECTORY | (fetch->flags & O_NOFOLLOW));
    if (!may_open_file(fetch) || !is_worth_opening(fetch) || !reserve_bytes(fetch) || !claim(fetch)) return false;
    note_opening(fetch);
    return set_up_open(fetch);
}

static bool will_warm(const struct file_job *fetch) {
    return fetch->fd >= 0 && fetch->reserved_bytes && bytes_to_warm(fetch);
}

static bool begin_try_cache(struct file_job *fetch) {
    static const struct operation operation = {run_try_cache, NULL};
    return will_warm(fetch) && mount_is(fetch->mount, STORAGE_FUSE) && fetch->mount->cache_use == CACHE_UNTRIED &&
           set_up(fetch, &operation, fetch->fd, NULL, 0);
}

static bool begin_warm(struct file_job *fetch) {
    if (!will_warm(fetch)) return false;
    note_reading(fetch);
    if (mount_is(fetch->mount, STORAGE_CLIENT)) pages_keep(identity_of(&fetch->status), fetch->epoch);
    fetch->job.request.offset_bytes = 0;
    fetch->job.request.size_bytes = (size_t)bytes_to_warm(fetch);
    return set_up(fetch, mount_is(fetch->mount, STORAGE_FUSE) ? &op_warm_in_order : &op_warm_range, fetch->fd, NULL, 0);
}

static bool begin_open_unread(struct file_job *fetch) {
    return wants(fetch, STEP_OPEN_UNREAD) && fetch->fd >= 0 && S_ISDIR(fetch->status.stx_mode) && is_kept(fetch) &&
           is_safe_to_open(fetch) && set_up_open(fetch);
}

static bool begin_list(struct file_job *fetch) {
    static const struct operation operation = {run_list, NULL};
    return wants(fetch, STEP_LIST) && fetch->fd >= 0 && set_up(fetch, &operation, -1, NULL, 0);
}

// The server itself must say whether a file changed while it was read in several pieces.
static bool must_ask_server(const struct file_job *fetch) {
    if (!is_kept(fetch) || !S_ISREG(fetch->status.stx_mode) || !mount_is_remote(fetch->mount)) return false;
    return mount_has(fetch->mount, RESTATS_AT_OPEN) || (fetch->was_read && fetch->first_size_bytes > ONE_REQUEST_BYTES);
}

// Serving needs the attributes of what was really opened. And a remote read makes the cached access
// time stale, which would cost the program's next stat a round trip, unless that is served too: see
// STATX_BUT_ATIME. That of a directory or a stream cannot be, because glibc makes it inside opendir or stdio.
static bool begin_restat(struct file_job *fetch) {
    if (fetch->fd < 0 || !(is_kept(fetch) || mount_is_remote(fetch->mount))) return false;
    int flags = AT_EMPTY_PATH | (must_ask_server(fetch) ? AT_STATX_FORCE_SYNC : 0);
    set_up_statx(fetch, fetch->unread_fd >= 0 ? fetch->unread_fd : fetch->fd, "", flags);
    if (is_kept(fetch) && S_ISREG(fetch->status.stx_mode) && !fetch->is_for_stdio)
        fetch->job.request.mode = STATX_BUT_ATIME;
    return true;
}

static void note_restat(struct file_job *fetch) {
    const struct statx *status = &fetch->status;
    bool is_cached_whole = will_be_one_version(fetch) && (fetch->was_read || !bytes_to_warm(fetch));
    fetch->status_is_of_fd = true;
    fetch->is_one_version = is_cached_whole && status->stx_size == fetch->first_size_bytes &&
                            same_time(status->stx_mtime, fetch->first_mtime);
}

static bool begin_close(struct file_job *fetch) {
    if (!wants(fetch, STEP_OPEN) || fetch->fd < 0 || is_kept(fetch) || S_ISDIR(fetch->status.stx_mode)) return false;
    return set_up(fetch, &op_close, fetch->fd, NULL, 0);
}

enum phase {
    IMPORT,
    ABSENCE,
    STAT,
    CLASSIFY,
    READLINK,
    OPEN,
    TRY_CACHE,
    WARM,
    OPEN_UNREAD,
    LIST,
    ACL,
    RESTAT,
    CLOSE,
    PHASES
};

static const struct {
    bool (*begin)(struct file_job *);
    unsigned achieves;
} PHASE_TABLE[PHASES] = {
    [IMPORT] = {begin_import, STEP_STAT | STEP_OPEN},
    [ABSENCE] = {begin_absence, 0},
    [STAT] = {begin_stat, STEP_STAT},
    [CLASSIFY] = {begin_classify, 0},
    [READLINK] = {begin_readlink, STEP_READLINK},
    [OPEN] = {begin_open, STEP_OPEN},
    [TRY_CACHE] = {begin_try_cache, 0},
    [WARM] = {begin_warm, STEP_WARM},
    [OPEN_UNREAD] = {begin_open_unread, STEP_OPEN_UNREAD},
    [LIST] = {begin_list, STEP_LIST},
    [ACL] = {begin_acl, STEP_ACL},
    [RESTAT] = {begin_restat, STEP_STAT},
    [CLOSE] = {begin_close, 0},
};

static bool begin_from(struct file_job *fetch, enum phase first) {
    for (fetch->phase = first; fetch->phase < PHASES; fetch->phase++)
        if (PHASE_TABLE[fetch->phase].begin(fetch)) return true;
    return false;
}

bool file_job_begin(struct file_job *fetch) { return begin_from(fetch, IMPORT); }

bool file_job_advance(struct job *job) {
    struct file_job *fetch = (struct file_job *)job;
    enum phase phase = fetch->phase;
    int64_t result = job->request.result;

    // Only a file's owner may leave its access time alone.
    if ((phase == OPEN || phase == OPEN_UNREAD) && result == -EPERM && !fetch->without_noatime) {
        fetch->without_noatime = true;
        return begin_from(fetch, phase);
    }
    // Linux frees the number even when close fails.
    if (phase == CLOSE && result != -ECANCELED) fetch->fd = -1;
    if ((phase == OPEN || phase == OPEN_UNREAD) && mount_is_remote(fetch->mount) && may_mean_server_is_full(result))
        budget_note_full_server();
    if (fetch->fd < 0 && (phase == CLOSE || (phase == OPEN && result < 0)) && identity_is_known(fetch->claimed))
        claim_release(file_job_take_claim(fetch));
    if (result < 0) return false;

    if (phase == IMPORT || phase == OPEN) fetch->fd = (int)result;
    if (phase == OPEN_UNREAD) fetch->unread_fd = (int)result;
    if (phase == WARM) fetch->was_read = true;
    if (phase == RESTAT) note_restat(fetch);
    fetch->achieved |= PHASE_TABLE[phase].achieves;
    return begin_from(fetch, phase + 1);
}
