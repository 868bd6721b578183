// A file's errand, on the helpers: a fixed series of phases, each of which applies or not.
//
// The attributes come first, because they decide whether the file is safe to open on a guess.
#include <limits.h>
#include <stdio.h>

#include "fetch/probe.h"
#include "fetch/warm.h"
#include "window/file.h"
#include "window/status.h"

enum { PAGE_BYTES = 4096 };

static struct file *file_of(struct request *request) { return CONTAINER_OF(request, struct file, job.request); }
static bool wants(const struct errand *errand, enum step step) { return errand->plan & step; }
static bool creates(const struct errand *errand) { return wants(errand, STEP_OPEN) && errand->flags & O_CREAT; }

// ---- Operations that only the pool can do ----

// A handle opens nothing, so it is safe whatever the program has put at that number by now.
static long handle_of_programs_file(const struct file *file) {
    const struct errand *errand = &file->errand;
    if (errand->program_fd == AT_FDCWD || file->path[0] == '/')
        return sys(openat, AT_FDCWD, file->path[0] ? file->path : ".", O_PATH);
    char path[PATH_MAX];
    snprintf(path, sizeof path, "/proc/self/task/%d/fd/%d%s%s", errand->program_thread, errand->program_fd,
             file->path[0] ? "/" : "", file->path);
    return sys(openat, AT_FDCWD, path, O_PATH);
}

static bool holds_plain_files(const struct mount *mount) { return mount_is_local(mount) || mount_is_remote(mount); }

// Such a file cannot be removed cleanly while it is open. A graph that writes sees to that itself.
static void note_opening(struct errand *errand) {
    struct crew *crew = CONTAINER_OF(errand, struct file, errand)->job.window->crew;
    if (mount_is_remote(errand->mount) && !crew->has_side_effects) crew->has_opened_remote_files = true;
}

static long reopen(struct errand *errand, int handle) {
    struct statx status = {0};
    if (!peek_status(handle, "", &status) || !same_identity(identity_of(&status), identity_of(&errand->status)))
        return -ESTALE;
    errand->mount = mount_learn(identity_of(&status).device, handle);
    if (!holds_plain_files(errand->mount)) return -ENOTSUP;
    if (S_ISDIR(status.stx_mode)) return sys(fcntl, handle, F_DUPFD, 0);

    // The program reads a file of its own anyway, and its access time should show that.
    char path[48];
    snprintf(path, sizeof path, "/proc/thread-self/fd/%d", handle);
    note_opening(errand);
    return sys(openat, AT_FDCWD, path, errand->flags);
}

static int64_t run_import(struct request *request) {
    struct file *file = file_of(request);
    if (!wants(&file->errand, STEP_OPEN)) return file->errand.fd;
    long handle = handle_of_programs_file(file);
    if (handle < 0) return handle;
    long fd = reopen(&file->errand, (int)handle);
    sys(close, handle);
    return fd;
}

static int64_t run_classify(struct request *request) {
    struct file *file = file_of(request);
    long handle = sys(openat, file->errand.directory_fd, file->path, O_PATH | (file->follows ? 0 : O_NOFOLLOW));
    if (handle < 0) return handle;
    file->errand.mount = mount_learn(identity_of(&file->errand.status).device, (int)handle);
    return sys(close, handle);
}

static int64_t run_readlink(struct request *request) {
    struct file *file = file_of(request);
    char target[PATH_MAX];
    long length = sys(readlinkat, file->errand.directory_fd, file->path, target, sizeof target);
    if (length < 0) return length;
    file->errand.link = block_new((size_t)length);
    if (!file->errand.link) return -ENOMEM;
    memcpy(file->errand.link->bytes, target, (size_t)length);
    return 0;
}

// Opening a directory by its name makes NFS ask whether its cached listing still holds. A new spare has just done that.
static int64_t run_list(struct request *request) {
    struct file *file = file_of(request);
    struct errand *errand = &file->errand;
    bool is_root_of_walk = errand->imports && !errand->imports_whole;
    errand->listing =
        errand->imports || errand->achieved & STEP_SPARE
            ? listing_read(errand->imports ? errand->fd : errand->spare_fd, ".", 0, errand->list_position,
                           !is_root_of_walk)
            : listing_read(errand->directory_fd, file->path, errand->flags & O_NOFOLLOW, errand->list_position, true);
    return errand->listing ? 0 : -EIO;
}

static bool is_kept(const struct errand *errand) {
    return errand->keeping == KEEP_ALWAYS || (errand->keeping == KEEP_IF_REMOTE && mount_is_remote(errand->mount));
}

// O_NONBLOCK in case the name has just become a FIFO's, or the file has a lease. It would keep O_DIRECT reads off the
// ring.
static int flags_of_guess(const struct errand *errand) {
    return errand->flags | O_NOCTTY | (errand->flags & O_DIRECT ? 0 : O_NONBLOCK);
}

static int64_t run_probe(struct request *request) {
    struct file *file = file_of(request);
    struct errand *errand = &file->errand;
    int flags = (errand->flags & O_NOFOLLOW) | O_NOCTTY | O_NONBLOCK;
    note_opening(errand);
    probe_mount(errand->mount, !is_kept(errand), errand->directory_fd, file->path, flags);
    return 0;
}

// ---- The phases. Each sets up its operation and returns true, if it applies. ----

static bool set_up(struct file *file, const struct operation *operation, int fd, const char *path, int flags) {
    struct request *request = job_step(&file->job, operation);
    request->fd = fd;
    request->path = path;
    request->flags = flags;
    return true;
}

static bool set_up_statx(struct file *file, int fd, const char *path, int flags) {
    file->job.request.mode = STATX_BASIC_STATS;
    file->job.request.buffer = &file->errand.status;
    return set_up(file, &op_statx, fd, path, flags);
}

static bool begin_import(struct file *file) {
    static const struct operation operation = {run_import, NULL};
    return file->errand.imports && set_up(file, &operation, -1, NULL, 0);
}

static bool begin_stat(struct file *file) {
    struct errand *errand = &file->errand;
    if (errand->imports || creates(errand)) return false;
    errand->status_is_of_fd = false;
    int flags = AT_NO_AUTOMOUNT | (file->follows ? 0 : AT_SYMLINK_NOFOLLOW);
    set_up_statx(file, errand->directory_fd, file->path, flags);
    if (errand->was_read) file->job.request.mode = STATX_BUT_ATIME;
    return true;
}

// Opening anything else may wake a writer, rewind a tape or mount a file system.
static bool is_safe_to_open(const struct statx *status) {
    if (status->stx_attributes & (STATX_ATTR_MOUNT_ROOT | STATX_ATTR_AUTOMOUNT)) return false;
    return S_ISREG(status->stx_mode) || S_ISDIR(status->stx_mode);
}

static bool may_open(const struct errand *errand) {
    return wants(errand, STEP_OPEN) && !errand->imports && is_safe_to_open(&errand->status);
}

static bool may_readlink(const struct errand *errand) {
    return wants(errand, STEP_READLINK) && S_ISLNK(errand->status.stx_mode);
}

static bool begin_classify(struct file *file) {
    static const struct operation operation = {run_classify, NULL};
    struct errand *errand = &file->errand;
    if (creates(errand) || !(may_open(errand) || may_readlink(errand))) return false;
    errand->mount = mount_recall(identity_of(&errand->status).device);
    return !errand->mount && set_up(file, &operation, -1, NULL, 0);
}

// A local link lies in its inode, which the stat has fetched. Reading it would only change its access time.
static bool begin_readlink(struct file *file) {
    static const struct operation operation = {run_readlink, NULL};
    const struct errand *errand = &file->errand;
    bool is_worth_it =
        mount_is_remote(errand->mount) || (mount_is_local(errand->mount) && errand->keeping == KEEP_ALWAYS);
    return may_readlink(errand) && is_worth_it && set_up(file, &operation, -1, NULL, 0);
}

static bool may_open_file(const struct errand *errand) {
    if (!may_open(errand) || !S_ISREG(errand->status.stx_mode) || !holds_plain_files(errand->mount)) return false;
    return !errand->mount->has_own_server || !same_identity(identity_of(&errand->status), errand->file_in_use);
}

// A file of one byte cannot be read out of order.
static bool has_order(const struct errand *errand) {
    return errand->status.stx_size > 1 && !(errand->flags & O_ACCMODE);
}

static bool begin_probe(struct file *file) {
    static const struct operation operation = {run_probe, NULL};
    const struct errand *errand = &file->errand;
    return !creates(errand) && may_open_file(errand) && has_order(errand) &&
           probe_is_due(errand->mount, !is_kept(errand)) && set_up(file, &operation, -1, NULL, 0);
}

// Where files are read only in order, an open can empty the cache under another reader, who then has to go back. Where
// an open empties it at all, only a descriptor that is served is of any use.
static bool is_worth_opening(const struct errand *errand) {
    const struct mount *mount = errand->mount;
    if (has_order(errand) && mount->seeks != FACT_YES) return false;
    return is_kept(errand) || mount->keeps_cache == FACT_YES;
}

static int64_t bytes_to_warm(const struct errand *errand) {
    if (!wants(errand, STEP_WARM) || errand->flags & O_DIRECT || errand->mount->caches_reads == FACT_NO) return 0;
    return (int64_t)MIN(errand->status.stx_size, (uint64_t)errand->max_warm_bytes);
}

static bool reserve_bytes(struct file *file) {
    struct errand *errand = &file->errand;
    _Atomic int64_t *ahead = &file->job.window->bytes_ahead;
    int64_t size_bytes = roundup(bytes_to_warm(errand), PAGE_BYTES);
    if (!size_bytes || errand->reserved_bytes) return true;
    errand->is_put_off = atomic_fetch_add(ahead, size_bytes) + size_bytes > errand->max_bytes_ahead;
    if (errand->is_put_off) *ahead -= size_bytes;
    errand->reserved_bytes = errand->is_put_off ? 0 : size_bytes;
    return !errand->is_put_off;
}

static bool set_up_open(struct file *file) {
    const struct errand *errand = &file->errand;
    int flags = flags_of_guess(errand) | (errand->without_noatime ? 0 : O_NOATIME);
    return set_up(file, &op_openat, errand->directory_fd, file->path, flags);
}

static bool begin_open(struct file *file) {
    struct errand *errand = &file->errand;
    file->job.request.mode = errand->mode;
    // Only a new file is created early: an old one could not be given back what O_TRUNC took.
    if (creates(errand) && !errand->imports)
        return set_up(file, &op_openat, errand->directory_fd, file->path, errand->flags | O_EXCL);
    if (may_open(errand) && file_is_directory(file) && holds_plain_files(errand->mount) && !(errand->flags & O_ACCMODE))
        return set_up(file, &op_openat, errand->directory_fd, file->path,
                      O_PATH | O_DIRECTORY | (errand->flags & O_NOFOLLOW));
    if (!may_open_file(errand) || !is_worth_opening(errand) || !reserve_bytes(file)) return false;
    note_opening(errand);
    return set_up_open(file);
}

static bool begin_warm(struct file *file) {
    struct errand *errand = &file->errand;
    if (!wants(errand, STEP_WARM) || errand->fd < 0 || !errand->reserved_bytes) return false;
    file->job.request.offset_bytes = 0;
    file->job.request.size_bytes = (size_t)bytes_to_warm(errand);
    file->job.request.buffer = &errand->is_overdue;
    return set_up(file, errand->mount->has_own_server ? &op_warm_in_order : &op_warm_range, errand->fd, NULL, 0);
}

static bool begin_spare(struct file *file) {
    const struct errand *errand = &file->errand;
    return wants(errand, STEP_SPARE) && errand->fd >= 0 && file_is_directory(file) && is_kept(errand) &&
           is_safe_to_open(&errand->status) && set_up_open(file);
}

static bool begin_list(struct file *file) {
    static const struct operation operation = {run_list, NULL};
    return wants(&file->errand, STEP_LIST) && file->errand.fd >= 0 && set_up(file, &operation, -1, NULL, 0);
}

// Serving needs the attributes of what was really opened. And a remote read makes the cached access
// time stale, which would cost the program's next stat a round trip, unless that is served too: see
// status.h. A directory's cannot be, because glibc makes it inside opendir.
static bool begin_restat(struct file *file) {
    const struct errand *errand = &file->errand;
    if (errand->fd < 0 || !(is_kept(errand) || mount_is_remote(errand->mount))) return false;
    set_up_statx(file, errand->spare_fd >= 0 ? errand->spare_fd : errand->fd, "", AT_EMPTY_PATH);
    if (is_kept(errand) && S_ISREG(errand->status.stx_mode)) file->job.request.mode = STATX_BUT_ATIME;
    return true;
}

static bool begin_close(struct file *file) {
    struct errand *errand = &file->errand;
    if (!wants(errand, STEP_OPEN) || errand->fd < 0 || is_kept(errand) || file_is_directory(file)) return false;
    return set_up(file, &op_close, errand->fd, NULL, 0);
}

enum phase { IMPORT, STAT, CLASSIFY, READLINK, PROBE, OPEN, WARM, SPARE, LIST, RESTAT, CLOSE, PHASES };

static const struct {
    bool (*begin)(struct file *);
    unsigned achieves;
} PHASE_TABLE[PHASES] = {
    [IMPORT] = {begin_import, STEP_STAT | STEP_OPEN},
    [STAT] = {begin_stat, STEP_STAT},
    [CLASSIFY] = {begin_classify, 0},
    [READLINK] = {begin_readlink, STEP_READLINK},
    [PROBE] = {begin_probe, 0},
    [OPEN] = {begin_open, STEP_OPEN},
    [WARM] = {begin_warm, STEP_WARM},
    [SPARE] = {begin_spare, STEP_SPARE},
    [LIST] = {begin_list, STEP_LIST},
    [RESTAT] = {begin_restat, STEP_STAT},
    [CLOSE] = {begin_close, 0},
};

static bool begin_from(struct file *file, enum phase first) {
    for (file->errand.phase = first; file->errand.phase < PHASES; file->errand.phase++)
        if (PHASE_TABLE[file->errand.phase].begin(file)) return true;
    return false;
}

bool errand_begin(struct file *file) { return begin_from(file, IMPORT); }

bool errand_advance(struct job *job) {
    struct file *file = (struct file *)job;
    struct errand *errand = &file->errand;
    enum phase phase = errand->phase;
    int64_t result = job->request.result;

    // Only a file's owner may leave its access time alone.
    if ((phase == OPEN || phase == SPARE) && result == -EPERM && !errand->without_noatime) {
        errand->without_noatime = true;
        return begin_from(file, phase);
    }
    // Linux frees the number even when close fails.
    if (phase == CLOSE && result != -ECANCELED) errand->fd = -1;
    if (result < 0) return false;

    if (phase == IMPORT || phase == OPEN) errand->fd = (int)result;
    if (phase == SPARE) errand->spare_fd = (int)result;
    if (phase == WARM) errand->was_read = true;
    if (phase == RESTAT) errand->status_is_of_fd = true;
    errand->achieved |= PHASE_TABLE[phase].achieves;
    return begin_from(file, phase + 1);
}
