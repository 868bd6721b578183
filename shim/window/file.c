// Files, from the program's thread. errand.c has the helpers' side.
#include "window/file.h"

#include "window/trace.h"

static void close_later(struct file *file, int *fd, bool is_real) {
    bool is_at_server = is_real && file->server_files;
    file->server_files -= is_at_server;
    window_close_later(file->job.window, file->engine, *fd, is_at_server);
    *fd = -1;
}

int64_t file_take_bytes(struct file *file) {
    int64_t size_bytes = file_is_idle(file) ? file->errand.reserved_bytes : 0;
    if (!size_bytes) return 0;
    file->errand.reserved_bytes = 0;
    file->job.window->bytes_ahead -= size_bytes;
    return size_bytes;
}

static void close_all(struct file *file) {
    if (file->errand.spare_fd >= 0) close_later(file, &file->errand.spare_fd, true);
    if (file->is_open) close_later(file, &file->errand.fd, !file_is_directory(file));
    file->is_open = false;
    file->ticket = 0;
}

static void *finish_file(void *object) {
    struct file *file = object;
    close_all(file);
    int64_t unused_bytes = file_take_bytes(file);
    if (unused_bytes) file->job.window->wasted_bytes += unused_bytes;
    release(file->errand.listing);
    release(file->errand.link);
    return file->parent;
}

const struct object_class file_class = {finish_file};

static const char *name_of_plan(unsigned plan) {
    if (plan & STEP_LIST) return "list";
    if (plan & STEP_WARM) return "open and read";
    return plan & (STEP_OPEN | STEP_SPARE) ? "open" : plan & STEP_READLINK ? "readlink" : "stat";
}

static bool borrows_parent(const struct file *file) { return file->parent && !file->errand.imports; }

static void count_at_server(struct file *file, int count) {
    server_files += count - file->server_files;
    file->server_files = count;
}

static void errand_landed(struct job *job) {
    struct file *file = (struct file *)job;
    const struct errand *errand = &file->errand;
    if (borrows_parent(file)) file->parent->borrowers--;
    file->done |= errand->achieved;
    if (errand->achieved & STEP_STAT) file->identity = identity_of(&errand->status);
    if (errand->plan & STEP_OPEN) {
        file->is_open = errand->fd >= 0;
        if (!file->is_open) job->window->open_files--;
    }
    if (errand->plan & STEP_SPARE && errand->spare_fd < 0) job->window->open_files--;
    count_at_server(file, mount_is_remote(errand->mount) && file_fd_to_serve(file) >= 0);
    if (errand->mount) job->window->is_local = !mount_is_remote(errand->mount);
    file->stalled_ns += job->stalls.total_ns;
    if (tracing() && job->start_ns)
        trace_add("early", job->start_ns, job->end_ns, name_of_plan(errand->plan), file->path);
}

struct file *file_named(struct file *parent, const char *path, size_t length, bool follows) {
    static const struct job_class errand_class = {.advance = errand_advance, .landed = errand_landed};
    struct file *file = object_new(&file_class, sizeof *file + length + 1);
    if (!file) return NULL;
    file->job.class = &errand_class;
    file->parent = retain(parent);
    file->path = memcpy(file->path_bytes, path, length);
    file->hash = hash_name(last_name(file->path));
    file->follows = follows;
    file->program_fd = file->errand.fd = file->errand.spare_fd = -1;
    return file;
}

// An appending write goes wherever the end then is, and only files and directories are safe to open twice.
static bool can_import(const struct statx *status, long flags) {
    if (S_ISDIR(status->stx_mode)) return true;
    return S_ISREG(status->stx_mode) && flags >= 0 && !(flags & (O_APPEND | O_PATH));
}

void file_import(struct file *file, int program_fd, bool whole, bool may_write) {
    struct errand *errand = &file->errand;
    if (whole) {
        file->path = "";
        file->program_fd = program_fd;
    }
    file->approved = true;
    file->tried = file->done = 0;
    file->keeping = KEEP_ALWAYS;
    errand->imports = true;
    errand->imports_whole = whole;
    errand->program_fd = program_fd;
    errand->program_thread = (int)sys(gettid, 0);

    long flags = whole ? sys(fcntl, program_fd, F_GETFL) : 0;
    bool exists = peek_status(program_fd, file->path, &errand->status);
    if (exists) file->identity = identity_of(&errand->status);
    if (!exists || !can_import(&errand->status, flags) || (!may_write && (flags & O_ACCMODE) == O_WRONLY)) {
        file_abandon(file);
    } else if (S_ISDIR(errand->status.stx_mode)) {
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

bool file_drop_spare(struct file *file) {
    if (!file_is_idle(file) || file->errand.spare_fd < 0 || file->is_being_sent) return false;
    close_later(file, &file->errand.spare_fd, true);
    file->ticket = 0;
    forget_steps(file, STEP_SPARE);
    return true;
}

bool file_rewind(struct file *file) {
    if (!file_is_idle(file) || !(file->is_open || file->errand.is_put_off)) return false;
    if (file->borrowers || file->is_being_sent || file->errand.imports) return false;
    if (file->open_flags & O_ACCMODE || file->open_flags & O_CREAT) return false;
    close_all(file);
    int64_t warm_bytes = file_take_bytes(file);
    if (warm_bytes && file->errand.mount->keeps_cache != FACT_YES) file->job.window->wasted_bytes += warm_bytes;
    file->errand.is_put_off = false;
    file->stalled_ns = 0;
    forget_steps(file, STEP_OPEN | STEP_WARM | STEP_SPARE);
    return true;
}

void file_move_to_next_part(struct file *file) {
    file->errand.list_position = file->errand.listing->next_position;
    release(file->errand.listing);
    file->errand.listing = NULL;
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

struct job *file_obstacle(struct file *file) {
    file = first_to_open(file);
    return file_is_idle(file) ? NULL : &file->job;
}

// Adds to an errand that helpers have not seen yet.
static void plan(struct file *file, struct window *window, unsigned steps) {
    struct errand *errand = &file->errand;
    file->tried |= steps;
    errand->plan |= steps;
    // Somebody is parked on a listing, and calls in a function's file wait for it to be open.
    file->job.unblocks |= steps & STEP_LIST || (steps & STEP_OPEN && (file->keeping == KEEP_ALWAYS || file->done));

    // A stamp costs each of the program's reads a check, so only what may be served gets one.
    bool may_be_served = file->keeping == KEEP_ALWAYS || (file->keeping == KEEP_IF_REMOTE && !window->is_local);
    if (steps & (STEP_OPEN | STEP_READLINK | STEP_SPARE)) {
        errand->keeping = file->keeping;
        errand->flags = file->open_flags;
        file->stamp = may_be_served ? stamp_now() : (struct stamp){0};
    }
    if (steps & STEP_LIST && may_be_served) file->listed = stamp_now();
    if (steps & STEP_OPEN) {
        errand->mode = file->open_mode;
        errand->max_bytes_ahead = window->max_bytes_ahead;
        errand->max_warm_bytes = window->max_warm_bytes;
        errand->file_in_use = window->file_in_use;
        errand->is_overdue = false;
        file->engine = window->engine;
    }
    window->open_files += !!(steps & STEP_OPEN) + !!(steps & STEP_SPARE);
    unsigned real_opens = steps & (STEP_LIST | STEP_SPARE | (file->open_flags & O_DIRECTORY ? 0 : STEP_OPEN));
    if (!window->is_local) count_at_server(file, file->server_files + __builtin_popcount(real_opens));
}

static void launch(struct file *file, struct window *window, unsigned steps, int priority) {
    struct errand *errand = &file->errand;
    if (borrows_parent(file) && !file->parent->is_open) {
        file_abandon(file);
        return;
    }
    errand->plan = errand->achieved = 0;
    errand->directory_fd = borrows_parent(file) ? file->parent->errand.fd : AT_FDCWD;
    if (borrows_parent(file)) file->parent->borrowers++;
    file->job.unblocks = false;
    plan(file, window, steps | STEP_STAT);
    errand_begin(file);
    job_launch(&file->job, window, priority);
}

bool file_request(struct file *file, struct window *window, unsigned steps, int priority) {
    steps &= ~file->tried;
    if (!steps) return true;
    struct file *first = first_to_open(file);
    if (first != file) {
        if (first->approved && file_is_idle(first)) launch(first, window, STEP_OPEN, priority);
        return false;
    }
    if (file->job.state == JOB_FLYING) return false;
    if (file_is_idle(file))
        launch(file, window, steps, priority);
    else
        plan(file, window, steps);
    return true;
}
