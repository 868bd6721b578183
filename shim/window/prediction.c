// Issuing calls, and learning their results.
#include "window/prediction.h"

#include <stdio.h>

#include "fetch/operations.h"
#include "report/trace.h"

static void *finish_prediction(void *object) {
    struct prediction *prediction = object;
    release(prediction->data);
    release(prediction->source);
    return prediction->file;
}

const struct object_class prediction_class = {finish_prediction};

// The file whose descriptor the call's own job uses.
static struct file *borrowed_file(const struct prediction *prediction) {
    return prediction->kind == FOREACTOR_UNLINK ? prediction->file->parent : prediction->file;
}

static void prediction_completed(struct job *job) {
    const struct prediction *prediction = (struct prediction *)job;
    if (borrowed_file(prediction)) borrowed_file(prediction)->borrowers--;
    if (!tracing() || !job->start_ns) return;
    char range[64];
    snprintf(range, sizeof range, "%zu bytes at %ld", prediction->size_bytes, (long)prediction->offset_bytes);
    const char *name = prediction->size_bytes || !prediction->file ? range : prediction->file->fetch.path;
    trace_add("early", job->start_ns, job->end_ns, name_of_kind(prediction->kind), name);
}

struct prediction *prediction_new(enum foreactor_call_kind kind, unsigned site) {
    static const struct job_class class = {.completed = prediction_completed};
    struct prediction *prediction = object_new(&prediction_class, sizeof *prediction);
    if (!prediction) return NULL;
    prediction->job.class = &class;
    prediction->kind = kind;
    prediction->site = site;
    return prediction;
}

// The step of its file's job that a call amounts to, or 0 if it has a job of its own.
static enum step step_of(const struct prediction *prediction) {
    if (!prediction->is_named || prediction->kind == FOREACTOR_UNLINK) return 0;
    return prediction->kind == FOREACTOR_OPEN   ? STEP_OPEN
           : prediction->kind == FOREACTOR_STAT ? STEP_STAT
                                                : STEP_READLINK;
}

static bool give_buffer(struct prediction *prediction, size_t size_bytes) {
    if (!prediction->data) prediction->data = block_new(size_bytes);
    if (prediction->data) prediction->job.request.buffer = prediction->data->bytes;
    return prediction->data;
}

// Returns the operation, or NULL if the call cannot go now.
static const struct operation *set_up(struct prediction *prediction) {
    struct request *request = &prediction->job.request;
    request->size_bytes = prediction->size_bytes;
    request->offset_bytes = prediction->offset_bytes;
    switch (prediction->kind) {
    case FOREACTOR_STAT:
        request->path = "";
        request->flags = AT_EMPTY_PATH;
        request->mode = STATX_BASIC_STATS;
        return give_buffer(prediction, sizeof(struct statx)) ? &op_statx : NULL;
    case FOREACTOR_READ:
        prediction->buffers |= prediction->file->open_flags & O_DIRECT;
        if (!prediction->buffers) return &op_warm_range;
        prediction->stamp = stamp_now(0);
        return give_buffer(prediction, prediction->size_bytes) ? &op_read : NULL;
    case FOREACTOR_WRITE:
        if (!prediction_resolve_link(prediction) || prediction->file->open_flags & O_APPEND) return NULL;
        request->buffer = prediction->data->bytes + prediction->data_offset;
        return &op_write;
    case FOREACTOR_UNLINK: request->path = prediction->file->fetch.path; return &op_unlink;
    case FOREACTOR_FSYNC: return &op_fsync;
    case FOREACTOR_WARM_RANGE: return &op_warm_range;
    case FOREACTOR_WARM_MAPPING: request->buffer = (void *)prediction->offset_bytes; return &op_warm_mapping;
    default: return NULL;
    }
}

// Neighbouring reads that only warm the cache share one job, if helpers have not seen it yet.
static bool joins_last_job(const struct prediction *prediction, struct window *window) {
    struct request *last = window->queued.last;
    const struct job *job = window->queued.first ? job_of(last) : NULL;
    if (!job || job->class != prediction->job.class || job->operation != &op_warm_range) return false;
    if (last->fd != prediction->file->fetch.fd) return false;
    if (last->offset_bytes + (int64_t)last->size_bytes != prediction->offset_bytes) return false;
    if (last->size_bytes + prediction->size_bytes > READAHEAD_BYTES) return false;
    last->size_bytes += prediction->size_bytes;
    return true;
}

static void issue_own_job(struct prediction *prediction, struct window *window, int priority) {
    struct file *file = borrowed_file(prediction);
    if (file && !file->is_open) {
        if (file->approved) file_request(file, window, STEP_OPEN, priority);
        return;
    }
    const struct operation *operation = set_up(prediction);
    if (!operation) return;
    prediction->issued = true;
    if (operation == &op_warm_range && prediction->kind == FOREACTOR_READ && joins_last_job(prediction, window)) return;
    job_step(&prediction->job, operation)->fd = file ? file->fetch.fd : AT_FDCWD;
    if (file) file->borrowers++;
    prediction->job.unblocks = prediction->unblocks;
    window_queue(&prediction->job, window, priority);
}

void prediction_issue(struct prediction *prediction, struct window *window, int priority) {
    if (prediction->kind == FOREACTOR_CLOSE || prediction->kind == FOREACTOR_LSEEK ||
        prediction->kind == FOREACTOR_MAY_LEAVE)
        return;
    enum step step = step_of(prediction);
    if (!step) return issue_own_job(prediction, window, priority);

    struct file *file = prediction->file;
    unsigned steps = step == STEP_OPEN ? step | file->extras : step;
    if (!file_request(file, window, steps, priority)) return;
    if (step == STEP_OPEN) file->approved = true;
    if (prediction->unblocks && file->fetch.job.state == JOB_QUEUED) file->fetch.job.unblocks = true;
    prediction->issued = true;
}

struct job *prediction_job(struct prediction *prediction) {
    if (prediction->job.state != JOB_IDLE) return &prediction->job;
    if (step_of(prediction)) return file_blocker(prediction->file);
    return !prediction->issued && borrowed_file(prediction) ? file_blocker(borrowed_file(prediction)) : NULL;
}

static void learn_status(struct prediction *prediction, const struct statx *status) {
    prediction->result = (int64_t)status->stx_size;
    prediction->file_type = status->stx_mode & S_IFMT;
}

bool prediction_poll(struct prediction *prediction) {
    if (prediction->known || !prediction->issued || prediction->is_stale) return prediction->known;
    if (step_of(prediction)) {
        prediction->known = file_is_idle(prediction->file) && prediction->file->done & step_of(prediction);
        if (prediction->known && prediction->kind == FOREACTOR_STAT)
            learn_status(prediction, &prediction->file->fetch.status);
        return prediction->known;
    }
    if (prediction->job.state != JOB_IDLE) return false;

    int64_t result = prediction->job.request.result;
    bool transfers = prediction->kind == FOREACTOR_WRITE || (prediction->kind == FOREACTOR_READ && prediction->buffers);
    if (transfers && !prediction->is_peek ? result != (int64_t)prediction->size_bytes : result < 0) return false;
    prediction->result = result;
    if (prediction->kind == FOREACTOR_STAT) learn_status(prediction, (const void *)prediction->data->bytes);
    return prediction->known = true;
}

bool prediction_resolve_link(struct prediction *prediction) {
    struct prediction *source = prediction->source;
    if (source && prediction_poll(source) &&
        source->result >= (int64_t)(prediction->data_offset + prediction->size_bytes)) {
        prediction->data = retain(source->data);
        prediction->source = NULL;
        release(source);
    }
    return prediction->data;
}

void prediction_rewind(struct prediction *prediction) {
    if (prediction->job.state == JOB_IDLE) prediction->issued = prediction->is_stale = false;
}

static void adopt_bytes(struct prediction *prediction, const struct call *call) {
    // A helper that we gave up waiting for may yet write to the buffer.
    if (prediction->job.state == JOB_IDLE && call->buffer && give_buffer(prediction, prediction->size_bytes))
        memcpy(prediction->data->bytes, call->buffer, (size_t)call->result);
    else
        prediction->result = -ECANCELED;
}

static void adopt_status(struct prediction *prediction, const struct call *call) {
    struct statx status = {0};
    int flags = AT_EMPTY_PATH | AT_STATX_DONT_SYNC | (call->flags & AT_SYMLINK_NOFOLLOW);
    prediction->result = sys(statx, call->fd, call->path ? call->path : "", flags, STATX_BASIC_STATS, &status);
    if (prediction->result == 0) learn_status(prediction, &status);
}

// What the graph does in this file can still go ahead, through a descriptor taken from the program's.
static void adopt_descriptor(struct file *file, const struct call *call) {
    if (call->result < 0) return file_abandon(file);
    file->program_fd = (int)call->result;
    if (file_is_idle(file) && !file->is_open) file_import(file, file->program_fd, true, opens_for_writing(call->flags));
}

void prediction_adopt(struct prediction *prediction, const struct call *call) {
    bool known = prediction_poll(prediction);
    if (prediction->kind == FOREACTOR_OPEN) adopt_descriptor(prediction->file, call);
    if (known) return;
    prediction->known = true;
    prediction->result = call->result;
    if (call->result < 0) return;
    if (prediction->kind == FOREACTOR_READ && prediction->buffers) adopt_bytes(prediction, call);
    if (prediction->kind == FOREACTOR_STAT) adopt_status(prediction, call);
    if (prediction->kind == FOREACTOR_LSEEK) prediction->file->position_bytes = call->result;
}

void prediction_drop(struct prediction *prediction) {
    if (prediction->job.state != JOB_IDLE && !prediction_is_advice(prediction))
        request_cancel(&prediction->job.request);
    if (prediction->kind == FOREACTOR_OPEN) {
        if (!file_is_idle(prediction->file)) request_cancel(&prediction->file->fetch.job.request);
        prediction->file->fetch.is_given_up = true;
        file_abandon(prediction->file);
    }
    if (prediction_poll(prediction)) return;
    prediction->known = true;
    prediction->result = -ECANCELED;
}
