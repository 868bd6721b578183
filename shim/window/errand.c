// A file's errand, on the helpers: a fixed series of phases, each of which applies or not.
//
// The attributes come first, because they decide whether the file is safe to open on a guess.
#include <limits.h>
#include <stdio.h>

#include "window/file.h"
#include "window/status.h"
#include "window/warm.h"

enum { WARM_BYTES = 1 << 20 };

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

static enum storage storage_behind(const struct errand *errand, int handle) {
    uint64_t device = identity_of(&errand->status).device;
    enum storage storage = storage_recall(device);
    return storage ? storage : storage_learn(device, handle);
}

static bool holds_plain_files(enum storage storage) { return storage == STORAGE_LOCAL || storage == STORAGE_REMOTE; }

static long reopen(struct errand *errand, int handle) {
    struct statx status = {0};
    if (!peek_status(handle, "", &status) || !same_identity(identity_of(&status), identity_of(&errand->status)))
        return -ESTALE;
    errand->storage = storage_behind(errand, handle);
    if (!holds_plain_files(errand->storage)) return -ENOTSUP;

    char path[48];
    snprintf(path, sizeof path, "/proc/thread-self/fd/%d", handle);
    // The program reads a file of its own anyway, and its access time should show that.
    if (!S_ISDIR(status.stx_mode)) return sys(openat, AT_FDCWD, path, errand->flags);
    long fd = sys(openat, handle, ".", errand->flags | O_NOATIME);
    return fd == -EPERM ? sys(openat, handle, ".", errand->flags) : fd;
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
    file->errand.storage = storage_behind(&file->errand, (int)handle);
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

static int64_t run_list(struct request *request) {
    struct errand *errand = &file_of(request)->errand;
    errand->listing = listing_read(errand->fd, errand->list_position);
    return errand->listing ? 0 : -EIO;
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
    errand->storage = storage_recall(identity_of(&errand->status).device);
    return !errand->storage && set_up(file, &operation, -1, NULL, 0);
}

// A local link lies in its inode, which the stat has fetched. Reading it would only change its access time.
static bool begin_readlink(struct file *file) {
    static const struct operation operation = {run_readlink, NULL};
    const struct errand *errand = &file->errand;
    bool is_worth_it =
        errand->storage == STORAGE_REMOTE || (errand->storage == STORAGE_LOCAL && errand->keeping == KEEP_ALWAYS);
    return may_readlink(errand) && is_worth_it && set_up(file, &operation, -1, NULL, 0);
}

static bool begin_open(struct file *file) {
    struct errand *errand = &file->errand;
    file->job.request.mode = errand->mode;
    // Only a new file is created early: an old one could not be given back what O_TRUNC took.
    if (creates(errand) && !errand->imports)
        return set_up(file, &op_openat, errand->directory_fd, file->path, errand->flags | O_EXCL);
    if (!may_open(errand) || !holds_plain_files(errand->storage)) return false;

    // O_NONBLOCK in case the name has just become a FIFO's, or the file has a lease. It would keep
    // O_DIRECT reads off the ring.
    int flags = errand->flags | O_NOCTTY | (errand->flags & O_DIRECT ? 0 : O_NONBLOCK);
    if (!errand->without_noatime) flags |= O_NOATIME;
    return set_up(file, &op_openat, errand->directory_fd, file->path, flags);
}

static bool begin_warm(struct file *file) {
    const struct errand *errand = &file->errand;
    const struct statx *status = &errand->status;
    if (!wants(errand, STEP_WARM) || errand->fd < 0 || errand->flags & O_DIRECT) return false;
    file->job.request.offset_bytes = 0;
    file->job.request.size_bytes = MIN(status->stx_size, (uint64_t)WARM_BYTES);
    return S_ISREG(status->stx_mode) && status->stx_size && set_up(file, &op_warm_range, errand->fd, NULL, 0);
}

static bool begin_list(struct file *file) {
    static const struct operation operation = {run_list, NULL};
    return wants(&file->errand, STEP_LIST) && file->errand.fd >= 0 && set_up(file, &operation, -1, NULL, 0);
}

static bool is_kept(const struct errand *errand) {
    return errand->keeping == KEEP_ALWAYS || (errand->keeping == KEEP_IF_REMOTE && errand->storage == STORAGE_REMOTE);
}

// Serving needs the attributes of what was really opened. And a remote read makes the cached access
// time stale, which would cost the program's next stat a round trip, unless that is served too: see
// status.h. A directory's cannot be, because glibc makes it inside opendir.
static bool begin_restat(struct file *file) {
    const struct errand *errand = &file->errand;
    if (errand->fd < 0 || !(is_kept(errand) || errand->storage == STORAGE_REMOTE)) return false;
    set_up_statx(file, errand->fd, "", AT_EMPTY_PATH);
    if (is_kept(errand) && S_ISREG(errand->status.stx_mode)) file->job.request.mode = STATX_BUT_ATIME;
    return true;
}

static bool begin_close(struct file *file) {
    struct errand *errand = &file->errand;
    if (!wants(errand, STEP_OPEN) || errand->fd < 0 || is_kept(errand) || S_ISDIR(errand->status.stx_mode))
        return false;
    return set_up(file, &op_close, errand->fd, NULL, 0);
}

enum phase { IMPORT, STAT, CLASSIFY, READLINK, OPEN, WARM, LIST, RESTAT, CLOSE, PHASES };

static const struct {
    bool (*begin)(struct file *);
    unsigned achieves;
} PHASE_TABLE[PHASES] = {
    [IMPORT] = {begin_import, STEP_STAT | STEP_OPEN},
    [STAT] = {begin_stat, STEP_STAT},
    [CLASSIFY] = {begin_classify, 0},
    [READLINK] = {begin_readlink, STEP_READLINK},
    [OPEN] = {begin_open, STEP_OPEN},
    [WARM] = {begin_warm, STEP_WARM},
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
    if (phase == OPEN && result == -EPERM && !errand->without_noatime) {
        errand->without_noatime = true;
        return begin_from(file, OPEN);
    }
    // Linux frees the number even when close fails.
    if (phase == CLOSE && result != -ECANCELED) errand->fd = -1;
    if (result < 0) return false;

    if (phase == IMPORT || phase == OPEN) errand->fd = (int)result;
    if (phase == WARM) errand->was_read = true;
    if (phase == RESTAT) errand->status_is_of_fd = true;
    errand->achieved |= PHASE_TABLE[phase].achieves;
    return begin_from(file, phase + 1);
}
