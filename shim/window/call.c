// Issuing calls, and learning their results.
#include "window/call.h"

#include <stdio.h>

#include "fetch/warm.h"
#include "window/trace.h"

enum { MOST_JOINED_BYTES = 128 << 10 };

static void *finish_call(void *object) {
    struct call *call = object;
    release(call->data);
    release(call->source);
    return call->file;
}

const struct object_class call_class = {finish_call};

// The file whose descriptor the call's own job uses.
static struct file *borrowed_file(const struct call *call) {
    return call->kind == FOREACTOR_UNLINK ? call->file->parent : call->file;
}

static void call_landed(struct job *job) {
    const struct call *call = (struct call *)job;
    if (borrowed_file(call)) borrowed_file(call)->borrowers--;
    if (!tracing() || !job->start_ns) return;
    char range[64];
    snprintf(range, sizeof range, "%zu bytes at %ld", call->size_bytes, (long)call->offset_bytes);
    const char *name = call->size_bytes || !call->file ? range : call->file->path;
    trace_add("early", job->start_ns, job->end_ns, name_of_kind(call->kind), name);
}

struct call *call_new(enum foreactor_call_kind kind, unsigned site) {
    static const struct job_class class = {.landed = call_landed};
    struct call *call = object_new(&call_class, sizeof *call);
    if (!call) return NULL;
    call->job.class = &class;
    call->kind = kind;
    call->site = site;
    return call;
}

// The step of its file's errand that a call amounts to, or 0 if it has a job of its own.
static enum step step_of(const struct call *call) {
    if (!call->is_named || call->kind == FOREACTOR_UNLINK) return 0;
    return call->kind == FOREACTOR_OPEN ? STEP_OPEN : call->kind == FOREACTOR_STAT ? STEP_STAT : STEP_READLINK;
}

static int64_t run_unlink(struct request *request) { return sys(unlinkat, request->fd, request->path, 0); }

static bool give_buffer(struct call *call, size_t size_bytes) {
    if (!call->data) call->data = block_new(size_bytes);
    if (call->data) call->job.request.buffer = call->data->bytes;
    return call->data;
}

// Returns the operation, or NULL if the call cannot go now.
static const struct operation *set_up(struct call *call) {
    static const struct operation op_unlink = {run_unlink, NULL};
    struct request *request = &call->job.request;
    request->size_bytes = call->size_bytes;
    request->offset_bytes = call->offset_bytes;
    switch (call->kind) {
    case FOREACTOR_STAT:
        request->path = "";
        request->flags = AT_EMPTY_PATH;
        request->mode = STATX_BASIC_STATS;
        return give_buffer(call, sizeof(struct statx)) ? &op_statx : NULL;
    case FOREACTOR_READ:
        call->buffers |= call->file->open_flags & O_DIRECT;
        if (!call->buffers) return &op_warm_range;
        call->stamp = stamp_now();
        return give_buffer(call, call->size_bytes) ? &op_read : NULL;
    case FOREACTOR_WRITE:
        if (!call_resolve_link(call) || call->file->open_flags & O_APPEND) return NULL;
        request->buffer = call->data->bytes + call->data_offset;
        return &op_write;
    case FOREACTOR_UNLINK: request->path = call->file->path; return &op_unlink;
    case FOREACTOR_FSYNC: return &op_fsync;
    case FOREACTOR_WARM_RANGE: return &op_warm_range;
    case FOREACTOR_WARM_MAPPING: request->buffer = (void *)call->offset_bytes; return &op_warm_mapping;
    default: return NULL;
    }
}

// Neighbouring reads that only warm the cache share one job, if helpers have not seen it yet.
static bool joins_last_job(const struct call *call, struct window *window) {
    struct request *last = window->queued.last;
    const struct job *job = window->queued.first ? CONTAINER_OF(last, struct job, request) : NULL;
    if (!job || job->class != call->job.class || job->operation != &op_warm_range) return false;
    if (last->fd != call->file->errand.fd) return false;
    if (last->offset_bytes + (int64_t)last->size_bytes != call->offset_bytes) return false;
    if (last->size_bytes + call->size_bytes > MOST_JOINED_BYTES) return false;
    last->size_bytes += call->size_bytes;
    return true;
}

static void issue_own_job(struct call *call, struct window *window, int priority) {
    struct file *file = borrowed_file(call);
    if (file && !file->is_open) {
        if (file->approved) file_request(file, window, STEP_OPEN, priority);
        return;
    }
    const struct operation *operation = set_up(call);
    if (!operation) return;
    call->issued = true;
    if (operation == &op_warm_range && call->kind == FOREACTOR_READ && joins_last_job(call, window)) return;
    job_step(&call->job, operation)->fd = file ? file->errand.fd : AT_FDCWD;
    if (file) file->borrowers++;
    call->job.unblocks = call->unblocks;
    job_launch(&call->job, window, priority);
}

void call_issue(struct call *call, struct window *window, int priority) {
    if (call->kind == FOREACTOR_CLOSE || call->kind == FOREACTOR_LSEEK || call->kind == FOREACTOR_MAY_LEAVE) return;
    enum step step = step_of(call);
    if (!step) return issue_own_job(call, window, priority);

    struct file *file = call->file;
    unsigned steps = step == STEP_OPEN ? step | file->extras : step;
    if (!file_request(file, window, steps, priority)) return;
    if (step == STEP_OPEN) file->approved = true;
    if (call->unblocks && file->job.state == JOB_QUEUED) file->job.unblocks = true;
    call->issued = true;
}

struct job *call_job(struct call *call) {
    if (call->job.state != JOB_IDLE) return &call->job;
    if (step_of(call)) return file_obstacle(call->file);
    return !call->issued && borrowed_file(call) ? file_obstacle(borrowed_file(call)) : NULL;
}

static void learn_status(struct call *call, const struct statx *status) {
    call->result = (int64_t)status->stx_size;
    call->file_type = status->stx_mode & S_IFMT;
}

bool call_poll(struct call *call) {
    if (call->known || !call->issued || call->spoiled) return call->known;
    if (step_of(call)) {
        call->known = file_is_idle(call->file) && call->file->done & step_of(call);
        if (call->known && call->kind == FOREACTOR_STAT) learn_status(call, &call->file->errand.status);
        return call->known;
    }
    if (call->job.state != JOB_IDLE) return false;

    int64_t result = call->job.request.result;
    bool transfers = call->kind == FOREACTOR_WRITE || (call->kind == FOREACTOR_READ && call->buffers);
    if (transfers ? result != (int64_t)call->size_bytes : result < 0) return false;
    call->result = result;
    if (call->kind == FOREACTOR_STAT) learn_status(call, (const void *)call->data->bytes);
    return call->known = true;
}

bool call_resolve_link(struct call *call) {
    struct call *source = call->source;
    if (source && call_poll(source) && source->result >= (int64_t)(call->data_offset + call->size_bytes)) {
        call->data = retain(source->data);
        call->source = NULL;
        release(source);
    }
    return call->data;
}

void call_rewind(struct call *call) {
    if (call->job.state == JOB_IDLE) call->issued = call->spoiled = false;
}

static void adopt_bytes(struct call *call, const struct act *act) {
    // A helper that we gave up waiting for may yet write to the buffer.
    if (call->job.state == JOB_IDLE && act->buffer && give_buffer(call, call->size_bytes))
        memcpy(call->data->bytes, act->buffer, (size_t)act->result);
    else
        call->result = -ECANCELED;
}

static void adopt_status(struct call *call, const struct act *act) {
    struct statx status = {0};
    int flags = AT_EMPTY_PATH | AT_STATX_DONT_SYNC | (act->flags & AT_SYMLINK_NOFOLLOW);
    call->result = sys(statx, act->fd, act->path ? act->path : "", flags, STATX_BASIC_STATS, &status);
    if (call->result == 0) learn_status(call, &status);
}

// What the graph does in this file can still go ahead, through a descriptor taken from the program's.
static void adopt_descriptor(struct file *file, const struct act *act) {
    if (act->result < 0) return file_abandon(file);
    file->program_fd = (int)act->result;
    if (file_is_idle(file) && !file->is_open) file_import(file, file->program_fd, true, opens_for_writing(act->flags));
}

void call_adopt(struct call *call, const struct act *act) {
    bool known = call_poll(call);
    if (call->kind == FOREACTOR_OPEN) adopt_descriptor(call->file, act);
    if (known) return;
    call->known = true;
    call->result = act->result;
    if (act->result < 0) return;
    if (call->kind == FOREACTOR_READ && call->buffers) adopt_bytes(call, act);
    if (call->kind == FOREACTOR_STAT) adopt_status(call, act);
    if (call->kind == FOREACTOR_LSEEK) call->file->position_bytes = act->result;
}

void call_drop(struct call *call) {
    if (call->job.state != JOB_IDLE && !call_is_advice(call)) request_cancel(&call->job.request);
    if (call->kind == FOREACTOR_OPEN) {
        if (!file_is_idle(call->file)) request_cancel(&call->file->job.request);
        call->file->errand.is_overdue = true;
        file_abandon(call->file);
    }
    if (call_poll(call)) return;
    call->known = true;
    call->result = -ECANCELED;
}
