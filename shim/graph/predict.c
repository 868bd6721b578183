// Turning a call node and its arguments into a call in the timeline.
#include <limits.h>

#include "graph/strand.h"
#include "graph/verify.h"

enum { MAX_TRANSFER_BYTES = 1 << 30 };

static int whole(foreactor_value value) {
    return value.number >= INT_MIN && value.number <= INT_MAX ? (int)value.number : 0;
}

struct file *file_of_value(struct run *run, foreactor_value value) {
    const struct call *open = object_as(&call_class, value.owner);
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
    return last && !run_has_effects(run) && last->parent == parent && last->follows == follows &&
           !strcmp(last->path, path);
}

static enum outcome name_file(struct run *run, struct call *call, const foreactor_value *arguments, bool follows) {
    const char *path = text_of(arguments[1]);
    bool from_cwd = path[0] == '/' || (!arguments[0].owner && whole(arguments[0]) == AT_FDCWD);
    struct file *parent = from_cwd ? NULL : file_of_value(run, arguments[0]);
    if (!parent && !from_cwd) return FAULT;

    call->is_named = true;
    call->shares_file = can_share(run, parent, path, follows);
    call->file = call->shares_file ? retain(run->last_named) : file_named(parent, path, strlen(path), follows);
    if (!call->file) return FAULT;
    call->file->keeping = keeping_for(run->lane->graph);
    call->hash = call_hash(call->kind, call->file->hash);
    release(run->last_named);
    run->last_named = call->kind == FOREACTOR_OPEN ? NULL : retain(call->file);
    return DONE;
}

static enum outcome take_file(struct run *run, struct call *call, foreactor_value value) {
    call->file = retain(file_of_value(run, value));
    return call->file ? DONE : FAULT;
}

static bool take_extent(struct call *call, foreactor_value size, foreactor_value offset) {
    if (!is_extent(size.number) || size.number > MAX_TRANSFER_BYTES) return false;
    if (!is_extent(offset.number) && offset.number != AT_POSITION) return false;
    call->size_bytes = (size_t)size.number;
    call->offset_bytes = (int64_t)offset.number;
    return true;
}

// Positions are worked out in the program's order. Out of it, a guess does for reads but not for writes.
static bool position_is_known(const struct foreactor_strand *strand, const struct file *file) {
    return file->position_bytes >= 0 && (strand->is_first || !run_has_effects(strand->run));
}

static enum outcome take_bytes(struct foreactor_strand *strand, struct call *call, foreactor_value bytes) {
    struct call *read = object_as(&call_class, bytes.owner);
    if (read && read->kind == FOREACTOR_READ && is_extent(bytes.number)) {
        call->source = retain(read);
        call->data_offset = (size_t)bytes.number;
        return DONE;
    }
    call->data = block_new(call->size_bytes);
    return call->data ? memory_read(strand, call->data->bytes, bytes, call->size_bytes) : FAULT;
}

static enum outcome describe_transfer(struct foreactor_strand *strand, struct call *call,
                                      const foreactor_value *arguments) {
    struct run *run = strand->run;
    if (take_file(run, call, arguments[0]) || !take_extent(call, arguments[1], arguments[2])) return FAULT;
    bool at_position = call->offset_bytes == AT_POSITION;
    if (at_position && !position_is_known(strand, call->file)) return PARKED;
    if (call->kind == FOREACTOR_WRITE) {
        enum outcome outcome = take_bytes(strand, call, arguments[3]);
        if (outcome != DONE) return outcome;
    }
    if (at_position) {
        call->offset_bytes = call->file->position_bytes;
        call->file->position_bytes += (int64_t)call->size_bytes;
    }
    call->buffers = call->kind == FOREACTOR_READ &&
                    (run->lane->graph->plugin->sites[call->site].result_used || run_has_effects(run));
    return DONE;
}

static enum outcome describe_seek(struct foreactor_strand *strand, struct call *call,
                                  const foreactor_value *arguments) {
    if (take_file(strand->run, call, arguments[0]) || !is_extent(__builtin_fabs(arguments[1].number))) return FAULT;
    struct file *file = call->file;
    if (!position_is_known(strand, file)) return PARKED;
    call->offset_bytes = (int64_t)arguments[1].number;
    call->flags = whole(arguments[2]);
    call->result = call->offset_bytes + (call->flags == SEEK_CUR ? file->position_bytes : 0);
    // Where any other seek ends, the program's own call will tell.
    call->known = (call->flags == SEEK_SET || call->flags == SEEK_CUR) && call->result >= 0;
    file->position_bytes = call->known ? call->result : -1;
    return DONE;
}

static enum outcome describe(struct foreactor_strand *strand, struct call *call, const foreactor_value *arguments) {
    struct run *run = strand->run;
    switch (call->kind) {
    case FOREACTOR_OPEN:
        call->flags = whole(arguments[2]);
        if (name_file(run, call, arguments, !(call->flags & O_NOFOLLOW))) return FAULT;
        call->file->open_flags = call->flags;
        call->file->open_mode = (unsigned)whole(arguments[3]);
        return DONE;
    case FOREACTOR_STAT:
        call->flags = whole(arguments[2]);
        if (!*text_of(arguments[1])) return take_file(run, call, arguments[0]);
        return name_file(run, call, arguments, !(call->flags & AT_SYMLINK_NOFOLLOW));
    case FOREACTOR_READLINK:
    case FOREACTOR_UNLINK: return name_file(run, call, arguments, false);
    case FOREACTOR_READ:
    case FOREACTOR_WRITE:
    case FOREACTOR_WARM_RANGE: return describe_transfer(strand, call, arguments);
    case FOREACTOR_LSEEK: return describe_seek(strand, call, arguments);
    case FOREACTOR_FSYNC: return take_file(run, call, arguments[0]);
    case FOREACTOR_CLOSE:
        if (take_file(run, call, arguments[0])) return FAULT;
        run_forget_program_file(run, call->file);
        return DONE;
    case FOREACTOR_WARM_MAPPING:
        return !arguments[0].owner && take_extent(call, arguments[1], arguments[0]) ? DONE : FAULT;
    case FOREACTOR_MAY_LEAVE: allowance_note_weak_edge(&run->lane->allowance); return DONE;
    }
    return FAULT;
}

// A directory on the trail is one that the program is inside, so the graph may list it.
static bool enters_trail(struct run *run, struct call *call) {
    if (!run->is_seeking || run->trail_steps == run->trail.count || call->kind != FOREACTOR_OPEN) return false;
    if (call->file->parent != run->sought_directory || call->file->hash != run->trail.hashes[run->trail_steps])
        return false;
    run->trail_steps++;
    run->confidence[call->site] = 1;
    call->passed = call->file->approved = true;
    release(run->sought_directory);
    run->sought_directory = retain(call->file);
    return true;
}

static bool is_in_the_past(struct run *run, const struct call *call) {
    if (run->is_seeking && run->trail_steps == run->trail.count && call->is_named && call->hash == run->sought_hash &&
        call->file->parent == run->sought_directory)
        run->is_seeking = false;
    return run->is_seeking;
}

// One says as much as many in a row, and a loop of them must not fill the memory.
static bool repeats_weak_edge(const struct foreactor_strand *strand, enum foreactor_call_kind kind) {
    struct node *previous = strand->node.previous;
    if (kind != FOREACTOR_MAY_LEAVE || previous == &strand->run->timeline || previous->is_strand) return false;
    return call_of(previous)->kind == FOREACTOR_MAY_LEAVE;
}

EXPORT bool foreactor_predict(struct foreactor_strand *strand, unsigned site, foreactor_value *result,
                              const foreactor_value *arguments) {
    if (!strand->room) return strand_settle(strand, PARKED);
    struct run *run = strand->run;
    enum foreactor_call_kind kind = run->lane->graph->plugin->sites[site].kind;
    if (repeats_weak_edge(strand, kind)) return true;
    struct call *call = call_new(kind, site);
    enum outcome outcome = call ? describe(strand, call, arguments) : FAULT;
    if (outcome != DONE) {
        release(call);
        return strand_settle(strand, outcome);
    }

    foreactor_assign(result, (foreactor_value){&call->job.object, 0});
    if (call->kind != FOREACTOR_MAY_LEAVE) run->idle_steps = 0;
    bool is_entered = enters_trail(run, call);
    if (is_in_the_past(run, call)) {
        if (!is_entered) call_drop(call);
        release(call);
        return true;
    }
    if (verifying() && call_is_advice(call)) verify_advice(run, call);
    call->unblocks = run_has_effects(run) && call->kind != FOREACTOR_WRITE;
    timeline_insert_before(&strand->node, &call->node);
    if (call->kind == FOREACTOR_WRITE) ordering_note_write(run, call);
    strand->room--;
    return true;
}
