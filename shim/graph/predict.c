// Turning a call node and its arguments into a call in the timeline.
#include <limits.h>

#include "graph/effects.h"
#include "graph/explain.h"
#include "graph/strand.h"

enum { MAX_TRANSFER_BYTES = 1 << 30 };

static const char BAD_OFFSET[] = "a call's offset is negative, 2^62 or more, or not a number";

static int whole(foreactor_value value) {
    return value.number >= INT_MIN && value.number <= INT_MAX ? (int)value.number : 0;
}

struct file *file_of_value(struct run *run, foreactor_value value) {
    const struct prediction *open = object_as(&prediction_class, value.owner);
    if (open) return open->kind == FOREACTOR_OPEN ? open->file : NULL;
    if (value.owner) return object_as(&file_class, value.owner);
    return whole(value) == AT_FDCWD ? NULL : run_program_file(run, whole(value));
}

static enum keeping keeping_for(const struct graph *graph) {
    if (graph_needs_descriptors(graph)) return KEEP_ALWAYS;
    return !graph->serves ? KEEP_NEVER : settings.serving == SERVE_ALWAYS ? KEEP_ALWAYS : KEEP_IF_REMOTE;
}

// A file is opened once, and in a graph with side effects each call must see its own moment.
static bool can_share(const struct run *run, const struct file *parent, const char *path, bool follows) {
    const struct file *last = run->last_named;
    return last && !run_has_effects(run) && last->parent == parent && last->fetch.follows == follows &&
           !strcmp(last->fetch.path, path);
}

static enum outcome name_file(struct run *run, struct prediction *prediction, const foreactor_value *arguments,
                              bool follows) {
    const char *path = text_of(arguments[1]);
    bool from_cwd = path[0] == '/' || (!arguments[0].owner && whole(arguments[0]) == AT_FDCWD);
    struct file *parent = from_cwd ? NULL : file_of_value(run, arguments[0]);
    if (!parent && !from_cwd) return fault("a call is given something other than an open directory");

    prediction->is_named = true;
    prediction->shares_file = !prediction->is_peek && can_share(run, parent, path, follows);
    prediction->file =
        prediction->shares_file ? retain(run->last_named) : file_named(parent, path, strlen(path), follows);
    if (!prediction->file) return FAULT;
    prediction->file->keeping = prediction->is_peek ? KEEP_ALWAYS : keeping_for(run->prefetcher->graph);
    prediction->file->approved |= prediction->is_peek;
    prediction->hash = call_hash(prediction->kind, prediction->file->hash);
    release(run->last_named);
    run->last_named = prediction->kind == FOREACTOR_OPEN ? NULL : retain(prediction->file);
    return DONE;
}

static enum outcome take_file(struct run *run, struct prediction *prediction, foreactor_value value) {
    prediction->file = retain(file_of_value(run, value));
    return prediction->file ? DONE : fault("a call is given something other than an open file");
}

static bool take_extent(struct prediction *prediction, foreactor_value size, foreactor_value offset) {
    if (!is_extent(size.number) || size.number > MAX_TRANSFER_BYTES)
        return fault("a call's size is negative, above 1 GiB, or not a number"), false;
    if (!is_extent(offset.number) && offset.number != AT_POSITION) return fault(BAD_OFFSET), false;
    prediction->size_bytes = (size_t)size.number;
    prediction->offset_bytes = (int64_t)offset.number;
    return true;
}

// Positions are worked out in the program's order. Out of it, a guess does for reads but not for writes.
static bool position_is_known(const struct foreactor_strand *strand, const struct file *file) {
    return file->position_bytes >= 0 && (strand->is_first || !run_has_effects(strand->run));
}

static enum outcome take_bytes(struct foreactor_strand *strand, struct prediction *prediction, foreactor_value bytes) {
    struct prediction *read = object_as(&prediction_class, bytes.owner);
    if (read && read->kind == FOREACTOR_READ && is_extent(bytes.number)) {
        prediction->source = retain(read);
        prediction->data_offset = (size_t)bytes.number;
        return DONE;
    }
    prediction->data = block_new(prediction->size_bytes);
    return prediction->data ? memory_read(strand, prediction->data->bytes, bytes, prediction->size_bytes) : FAULT;
}

static enum outcome describe_transfer(struct foreactor_strand *strand, struct prediction *prediction,
                                      const foreactor_value *arguments) {
    struct run *run = strand->run;
    if (take_file(run, prediction, arguments[0]) || !take_extent(prediction, arguments[1], arguments[2])) return FAULT;
    bool at_position = prediction->offset_bytes == AT_POSITION;
    if (at_position && !position_is_known(strand, prediction->file)) return PARKED;
    if (prediction->kind == FOREACTOR_WRITE) {
        enum outcome outcome = take_bytes(strand, prediction, arguments[3]);
        if (outcome != DONE) return outcome;
    }
    if (at_position) {
        prediction->offset_bytes = prediction->file->position_bytes;
        prediction->file->position_bytes += (int64_t)prediction->size_bytes;
    }
    prediction->buffers = prediction->kind == FOREACTOR_READ &&
                          (run->prefetcher->graph->plugin->sites[prediction->site].result_used || run_has_effects(run));
    return DONE;
}

static enum outcome describe_seek(struct foreactor_strand *strand, struct prediction *prediction,
                                  const foreactor_value *arguments) {
    if (take_file(strand->run, prediction, arguments[0])) return FAULT;
    if (!is_extent(__builtin_fabs(arguments[1].number))) return fault(BAD_OFFSET);
    struct file *file = prediction->file;
    if (!position_is_known(strand, file)) return PARKED;
    prediction->offset_bytes = (int64_t)arguments[1].number;
    prediction->flags = whole(arguments[2]);
    prediction->result = prediction->offset_bytes + (prediction->flags == SEEK_CUR ? file->position_bytes : 0);
    // Where any other seek ends, the program's own call will tell.
    prediction->known = (prediction->flags == SEEK_SET || prediction->flags == SEEK_CUR) && prediction->result >= 0;
    file->position_bytes = prediction->known ? prediction->result : -1;
    return DONE;
}

static enum outcome describe(struct foreactor_strand *strand, struct prediction *prediction,
                             const foreactor_value *arguments) {
    struct run *run = strand->run;
    switch (prediction->kind) {
    case FOREACTOR_OPEN:
        prediction->flags = whole(arguments[2]);
        if (name_file(run, prediction, arguments, !(prediction->flags & O_NOFOLLOW))) return FAULT;
        prediction->file->open_flags = prediction->flags;
        prediction->file->open_mode = (unsigned)whole(arguments[3]);
        return DONE;
    case FOREACTOR_STAT:
        prediction->flags = whole(arguments[2]);
        if (!*text_of(arguments[1])) return take_file(run, prediction, arguments[0]);
        return name_file(run, prediction, arguments, !(prediction->flags & AT_SYMLINK_NOFOLLOW));
    case FOREACTOR_READLINK:
    case FOREACTOR_UNLINK: return name_file(run, prediction, arguments, false);
    case FOREACTOR_READ:
    case FOREACTOR_WRITE:
    case FOREACTOR_WARM_RANGE: return describe_transfer(strand, prediction, arguments);
    case FOREACTOR_LSEEK: return describe_seek(strand, prediction, arguments);
    case FOREACTOR_FSYNC: return take_file(run, prediction, arguments[0]);
    case FOREACTOR_CLOSE:
        if (take_file(run, prediction, arguments[0])) return FAULT;
        run_forget_program_file(run, prediction->file);
        return DONE;
    case FOREACTOR_WARM_MAPPING:
        if (arguments[0].owner) return fault("warmMapping is given memory of the graph's own");
        return take_extent(prediction, arguments[1], arguments[0]) ? DONE : FAULT;
    case FOREACTOR_MAY_LEAVE: allowance_note_weak_edge(run->allowance); return DONE;
    }
    return FAULT;
}

// One says as much as many in a row, and a loop of them must not fill the memory.
static bool repeats_weak_edge(const struct foreactor_strand *strand, enum foreactor_call_kind kind) {
    struct node *previous = strand->node.previous;
    if (kind != FOREACTOR_MAY_LEAVE || previous == &strand->run->timeline || previous->is_strand) return false;
    return prediction_of(previous)->kind == FOREACTOR_MAY_LEAVE;
}

EXPORT bool foreactor_predict(struct foreactor_strand *strand, unsigned site, foreactor_value *result,
                              const foreactor_value *arguments) {
    if (!strand->room) return strand_settle(strand, PARKED);
    struct run *run = strand->run;
    const struct foreactor_site *node = &run->prefetcher->graph->plugin->sites[site];
    if (repeats_weak_edge(strand, node->kind)) return true;
    struct prediction *prediction = prediction_new(node->kind, site);
    if (prediction) prediction->is_peek = node->is_peek;
    enum outcome outcome = prediction ? describe(strand, prediction, arguments) : FAULT;
    if (outcome != DONE) {
        release(prediction);
        return strand_settle(strand, outcome);
    }

    foreactor_assign(result, (foreactor_value){&prediction->job.object, 0});
    if (prediction->is_peek) return release(prediction), true;
    if (prediction->kind != FOREACTOR_MAY_LEAVE) run->refill.idle_steps = 0;
    explain_prediction(run, prediction);
    if (run->class->admits && !run->class->admits(run, prediction)) {
        if (!prediction->is_consumed) prediction_drop(prediction);
        release(prediction);
        return true;
    }
    prediction->unblocks = run_has_effects(run) && prediction->kind != FOREACTOR_WRITE;
    timeline_insert_before(&strand->node, &prediction->node);
    if (prediction->kind == FOREACTOR_WRITE) ordering_note_write(run, prediction);
    strand->room--;
    return true;
}
