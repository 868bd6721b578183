// Running compiled functions, and the calls by which they hand control back.
#include "graph/strand.h"

#include "base/heap.h"
#include "graph/explain.h"

enum { MAX_FRAMES = 4096 };

static const char NO_MEMORY[] = "it needs more memory than is left of the library's 48 MiB";

enum outcome fault(const char *why) {
    self->fault = why;
    return FAULT;
}

struct frame {
    struct frame *caller;
    const struct foreactor_function *function;
    foreactor_value *result; // in the caller's slots
    unsigned resume;
    foreactor_value slots[];
};

static size_t size_of_frame(const struct foreactor_function *function) {
    return sizeof(struct frame) + function->slot_count * sizeof(foreactor_value);
}

EXPORT void foreactor_assign(foreactor_value *slot, foreactor_value value) {
    retain(value.owner);
    if (slot->owner) release(slot->owner);
    *slot = value;
}

static bool push_frame(struct foreactor_strand *strand, const struct foreactor_function *function,
                       foreactor_value *result, unsigned count, const foreactor_value *arguments) {
    struct frame *frame = strand->frames < MAX_FRAMES ? heap_allocate(size_of_frame(function)) : NULL;
    if (!frame) return false;
    memset(frame, 0, size_of_frame(function));
    frame->caller = strand->frame;
    frame->function = function;
    frame->result = result;
    for (unsigned i = 0; i < MIN(count, function->slot_count); i++) foreactor_assign(&frame->slots[i], arguments[i]);
    strand->frame = frame;
    strand->frames++;
    return true;
}

static void pop_frame(struct foreactor_strand *strand) {
    struct frame *frame = strand->frame;
    for (unsigned i = 0; i < frame->function->slot_count; i++) release(frame->slots[i].owner);
    strand->frame = frame->caller;
    strand->frames--;
    heap_free(frame, size_of_frame(frame->function));
}

// Whenever a strand is lost, so are calls that later side effects would have had to follow.
void strand_start(struct run *run, struct node *before, const struct foreactor_function *function, unsigned count,
                  const foreactor_value *arguments) {
    struct foreactor_strand *strand = heap_allocate(sizeof *strand);
    if (strand) {
        *strand = (struct foreactor_strand){.node.is_strand = true, .run = run};
        timeline_insert_before(before, &strand->node);
        if (push_frame(strand, function, NULL, count, arguments)) return;
        strand_end(strand);
    }
    explain_fault(run->prefetcher->graph, NO_MEMORY, NULL, 0);
    run->effects.are_stopped = true;
}

void strand_end(struct foreactor_strand *strand) {
    if (strand->frame) strand->run->effects.are_stopped = true;
    while (strand->frame) pop_frame(strand);
    timeline_remove(&strand->node);
    heap_free(strand, sizeof *strand);
}

bool strand_take_turn(struct foreactor_strand *strand, bool is_first, unsigned room) {
    const struct node *previous = strand->node.previous;
    strand->is_first = is_first;
    strand->is_stopping = strand->only_waits_its_turn = false;
    strand->room = room;
    strand->blocker = NULL;
    strand->file = self->fault = NULL;
    while (strand->frame && !strand->is_stopping && foreactor_tick(strand))
        strand->frame->function->code(strand, &strand->frame->resume, strand->frame->slots);

    if (strand->frame && !strand->has_faulted) return strand->node.previous != previous;
    if (strand->has_faulted)
        explain_fault(strand->run->prefetcher->graph, self->fault ? self->fault : NO_MEMORY, strand->file,
                      strand->line);
    strand_end(strand);
    return true;
}

bool strand_settle(struct foreactor_strand *strand, enum outcome outcome) {
    strand->is_stopping |= outcome != DONE;
    strand->has_faulted |= outcome == FAULT;
    return outcome == DONE;
}

EXPORT bool foreactor_tick(struct foreactor_strand *strand) {
    if (!strand->run->refill.fuel) return strand_settle(strand, PARKED);
    strand->run->refill.fuel--;
    return true;
}

EXPORT void foreactor_stopped_at(struct foreactor_strand *strand, const char *file, unsigned line) {
    strand->file = file;
    strand->line = line;
}

EXPORT void foreactor_call(struct foreactor_strand *strand, const struct foreactor_function *function,
                           foreactor_value *result, unsigned count, const foreactor_value *arguments) {
    if (push_frame(strand, function, result, count, arguments)) return;
    strand_settle(strand, strand->frames < MAX_FRAMES ? FAULT : fault("its functions are nested more than 4,096 deep"));
}

// The new strand's calls come before the rest of this one's, so it goes first.
EXPORT void foreactor_fork(struct foreactor_strand *strand, const struct foreactor_function *function, unsigned count,
                           const foreactor_value *arguments) {
    strand_start(strand->run, &strand->node, function, count, arguments);
    strand->is_stopping = true;
}

EXPORT void foreactor_return(struct foreactor_strand *strand, foreactor_value value) {
    if (strand->frame->result) foreactor_assign(strand->frame->result, value);
    pop_frame(strand);
}
