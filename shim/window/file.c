#include "window/file.h"

#include "control/budget.h"
#include "report/trace.h"

static void close_later(struct file *file, int *fd, bool is_real) {
    bool is_at_server = is_real && file->server_files;
    file->server_files -= is_at_server;
    window_close_later(window_of(&file->fetch.job), file->connection, *fd, is_at_server,
                       file_job_take_claim(&file->fetch));
    *fd = -1;
}

int64_t file_take_bytes(struct file *file) {
    int64_t size_bytes = file_is_idle(file) ? file->fetch.reserved_bytes : 0;
    if (!size_bytes) return 0;
    file->fetch.reserved_bytes = 0;
    window_of(&file->fetch.job)->bytes_ahead -= size_bytes;
    return size_bytes;
}

static void close_all(struct file *file) {
    if (file->fetch.unread_fd >= 0) close_later(file, &file->fetch.unread_fd, true);
    if (file->is_open) close_later(file, &file->fetch.fd, !file_is_directory(file));
    file->is_open = false;
}

static void *finish_file(void *object) {
    struct file *file = object;
    close_all(file);
    int64_t unused_bytes = file_take_bytes(file);
    if (unused_bytes) window_of(&file->fetch.job)->wasted_bytes += unused_bytes;
    release(file->fetch.listing);
    release(file->fetch.link);
    return file->parent;
}

const struct object_class file_class = {finish_file};

static const char *name_of_plan(unsigned plan) {
    if (plan & STEP_LIST) return "list";
    if (plan & STEP_WARM) return "open and read";
    return plan & (STEP_OPEN | STEP_OPEN_UNREAD) ? "open" : plan & STEP_READLINK ? "readlink" : "stat";
}

static bool borrows_parent(const struct file *file) { return file->parent && !file->fetch.import.kind; }

static void count_at_server(struct file *file, int count) {
    server_files += count - file->server_files;
    file->server_files = count;
}

static void note_storage(struct window *window, bool is_remote) {
    window->stays_remote |= is_remote && window->mixes_mounts;
    window->is_local = !is_remote && !window->stays_remote;
}

static void fetch_completed(struct job *job) {
    struct file *file = (struct file *)job;
    const struct file_job *fetch = &file->fetch;
    if (borrows_parent(file)) file->parent->borrowers--;
    file->done |= fetch->achieved;
    if (fetch->achieved & STEP_STAT) file->identity = identity_of(&fetch->status);
    if (fetch->plan & STEP_OPEN) {
        file->is_open = fetch->fd >= 0;
        if (!file->is_open) window_of(job)->open_files--;
    }
    if (fetch->plan & STEP_OPEN_UNREAD && fetch->unread_fd < 0) window_of(job)->open_files--;
    count_at_server(file, mount_is_remote(fetch->mount) && file_fd_to_serve(file) >= 0);
    if (fetch->mount) note_storage(window_of(job), mount_is_remote(fetch->mount));
    file->stalled_ns += job->stalls.total_ns;
    if (tracing() && job->start_ns)
        trace_add("early", job->start_ns, job->end_ns, name_of_plan(fetch->plan), file->fetch.path);
}

struct file *file_named(struct file *parent, const char *path, size_t length, bool follows) {
    static const struct job_class job_class = {.advance = file_job_advance, .completed = fetch_completed};
    struct file *file = object_new(&file_class, sizeof *file + length + 1);
    if (!file) return NULL;
    file->fetch.job.class = &job_class;
    file->parent = retain(parent);
    file->fetch.path = memcpy(file->path_bytes, path, length);
    file->hash = hash_name(last_name(file->fetch.path));
    file->fetch.follows = follows;
    file->program_fd = file->fetch.fd = file->fetch.unread_fd = -1;
    return file;
}

// An appending write goes wherever the end then is, and only files and directories are safe to open twice.
static bool can_import(const struct statx *status, long flags) {
    if (S_ISDIR(status->stx_mode)) return true;
    return S_ISREG(status->stx_mode) && flags >= 0 && !(flags & (O_APPEND | O_PATH));
}

void file_import(struct file *file, int program_fd, bool whole, bool may_write) {
    struct file_job *fetch = &file->fetch;
    if (whole) {
        file->fetch.path = "";
        file->program_fd = program_fd;
    }
    file->approved = true;
    file->tried = file->done = 0;
    file->keeping = KEEP_ALWAYS;
    fetch->import = (struct import){whole ? IMPORT_DESCRIPTOR : IMPORT_PATH, program_fd, (int)sys(gettid, 0)};

    long flags = whole ? sys(fcntl, program_fd, F_GETFL) : 0;
    bool exists = peek_status(program_fd, file->fetch.path, &fetch->status);
    if (exists) file->identity = identity_of(&fetch->status);
    if (!exists || !can_import(&fetch->status, flags) || (!may_write && (flags & O_ACCMODE) == O_WRONLY)) {
        file_abandon(file);
    } else if (S_ISDIR(fetch->status.stx_mode)) {
        file->open_flags = O_DIRECTORY;
    } else {
        file->open_flags = (int)flags & ((may_write ? O_ACCMODE : 0) | O_DIRECT | O_SYNC | O_NOATIME);
    }
}

void file_abandon(struct file *file) { file->tried = ALL_STEPS; }

static void forget_steps(struct file *file, unsigned steps) {
    file->tried &= ~steps;
    file->done &= ~steps;
}

bool file_close_unread(struct file *file) {
    if (!file_is_idle(file) || file->fetch.unread_fd < 0) return false;
    close_later(file, &file->fetch.unread_fd, true);
    forget_steps(file, STEP_OPEN_UNREAD);
    return true;
}

bool file_rewind(struct file *file) {
    if (!file_is_idle(file) || !(file->is_open || file->fetch.is_deferred)) return false;
    if (file->borrowers || file->fetch.import.kind) return false;
    if (file->open_flags & O_ACCMODE || file->open_flags & O_CREAT) return false;
    close_all(file);
    int64_t warm_bytes = file_take_bytes(file);
    if (warm_bytes && !mount_has(file->fetch.mount, KEEPS_CACHE))
        window_of(&file->fetch.job)->wasted_bytes += warm_bytes;
    file->fetch.is_deferred = false;
    file->stalled_ns = 0;
    forget_steps(file, STEP_OPEN | STEP_WARM | STEP_OPEN_UNREAD);
    return true;
}

void file_move_to_next_part(struct file *file) {
    file->fetch.list_position = file->fetch.listing->next_position;
    release(file->fetch.listing);
    file->fetch.listing = NULL;
    forget_steps(file, STEP_LIST);
}

// The outermost of the directories that must be opened before `file` can be reached, or else `file`.
static struct file *first_to_open(struct file *file) {
    while (file_is_idle(file) && borrows_parent(file) && !file->parent->is_open) {
        if (file_has_failed(file->parent, STEP_OPEN)) break;
        file = file->parent;
    }
    return file;
}

struct job *file_blocker(struct file *file) {
    file = first_to_open(file);
    return file_is_idle(file) ? NULL : &file->fetch.job;
}

// Adds to a job that helpers have not seen yet.
static void plan(struct file *file, struct window *window, unsigned steps) {
    struct file_job *fetch = &file->fetch;
    file->tried |= steps;
    fetch->plan |= steps;
    // Somebody is parked on a listing, and calls in a function's file wait for it to be open.
    file->fetch.job.unblocks |=
        steps & STEP_LIST || (steps & STEP_OPEN && (file->keeping == KEEP_ALWAYS || file->done));

    // A stamp costs each of the program's reads a check. On a disk, warming needs none.
    bool is_stamped = file->keeping == KEEP_ALWAYS || !window->is_local;
    if (steps & (STEP_OPEN | STEP_READLINK | STEP_OPEN_UNREAD) || fetch->expects_absence) {
        fetch->keeping = file->keeping;
        fetch->flags = file->open_flags;
        file->stamp = is_stamped ? stamp_now(window->rights) : (struct stamp){0};
    }
    if (steps & STEP_LIST && is_stamped) file->listed = stamp_now(window->rights);
    if (steps & STEP_OPEN) {
        fetch->mode = file->open_mode;
        fetch->epoch = current_epoch();
        fetch->limits = window->limits;
        fetch->is_given_up = false;
        file->connection = window->connection;
    }
    window->open_files += !!(steps & STEP_OPEN) + !!(steps & STEP_OPEN_UNREAD);
    unsigned real_opens = steps & (STEP_LIST | STEP_OPEN_UNREAD | (file->open_flags & O_DIRECTORY ? 0 : STEP_OPEN));
    if (!window->is_local) count_at_server(file, file->server_files + __builtin_popcount(real_opens));
}

static void queue_steps(struct file *file, struct window *window, unsigned steps, int priority) {
    struct file_job *fetch = &file->fetch;
    if (borrows_parent(file) && !file->parent->is_open) {
        file_abandon(file);
        return;
    }
    fetch->plan = fetch->achieved = 0;
    fetch->absent_rest = NULL;
    fetch->directory_fd = borrows_parent(file) ? file->parent->fetch.fd : AT_FDCWD;
    fetch->directory_device = borrows_parent(file) ? file->parent->identity.device : 0;
    if (borrows_parent(file)) file->parent->borrowers++;
    file->fetch.job.unblocks = false;
    plan(file, window, steps | STEP_STAT | (window->fetches_acls ? STEP_ACL & ~file->tried : 0));
    file_job_begin(fetch);
    window_queue(&file->fetch.job, window, priority);
}

bool file_request(struct file *file, struct window *window, unsigned steps, int priority) {
    steps &= ~file->tried;
    if (!steps) return true;
    struct file *first = first_to_open(file);
    if (first != file) {
        if (first->approved && file_is_idle(first)) queue_steps(first, window, STEP_OPEN, priority);
        return false;
    }
    if (file->fetch.job.state == JOB_IN_FLIGHT) return false;
    if (file_is_idle(file))
        queue_steps(file, window, steps, priority);
    else
        plan(file, window, steps);
    return true;
}
