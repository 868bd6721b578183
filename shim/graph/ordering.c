// What may overtake what, in a graph with side effects. Calls that the program has not made yet stand
// in the timeline, and a call is checked against each one before it.
#include "graph/run.h"

static bool may_be_same_file(const struct file *a, const struct file *b) {
    return a == b || !identity_is_known(a->identity) || !identity_is_known(b->identity) ||
           same_identity(a->identity, b->identity);
}

// Writes through O_DIRECT and through the page cache can clash anywhere in one page.
static bool overlap(const struct call *a, const struct call *b) {
    int64_t margin_bytes = (a->file->open_flags ^ b->file->open_flags) & O_DIRECT ? 64 << 10 : 0;
    return may_be_same_file(a->file, b->file) &&
           a->offset_bytes - margin_bytes < b->offset_bytes + (int64_t)b->size_bytes &&
           b->offset_bytes - margin_bytes < a->offset_bytes + (int64_t)a->size_bytes;
}

static bool has_succeeded(struct call *call) { return call->issued && call_poll(call); }

static bool has_failed(struct call *call) { return call->issued && !call_job(call) && !call_poll(call); }

static bool pure_must_wait(const struct call *call, struct call *earlier) {
    if (!call_has_effect(earlier) || earlier->kind == FOREACTOR_FSYNC || has_succeeded(earlier)) return false;
    if (call->kind != FOREACTOR_READ) return true;
    if (earlier->kind == FOREACTOR_OPEN) return earlier->flags & O_TRUNC || earlier->file == call->file;
    return earlier->kind == FOREACTOR_WRITE && overlap(call, earlier);
}

// An earlier call that fails is a reason for the program to leave, so all that can be known must be.
// Only writes to different places go side by side.
static bool effect_must_wait(const struct call *call, struct call *earlier) {
    if (call_is_advice(earlier)) return false;
    // The program's own calls still need the name.
    if (call->kind == FOREACTOR_UNLINK) return earlier->kind != FOREACTOR_UNLINK || !has_succeeded(earlier);
    switch (earlier->kind) {
    case FOREACTOR_CLOSE: return false;
    case FOREACTOR_LSEEK: return !earlier->known;
    // The program makes these for itself, and must not see the future.
    case FOREACTOR_STAT:
    case FOREACTOR_READLINK: return true;
    case FOREACTOR_WRITE:
        if (call->kind != FOREACTOR_WRITE || overlap(call, earlier)) return !has_succeeded(earlier);
        return has_failed(earlier);
    default: return !has_succeeded(earlier);
    }
}

bool ordering_allows(struct run *run, struct call *call) {
    bool is_effect = call_has_effect(call);
    for (struct node *node = call->node.previous; node != &run->timeline; node = node->previous) {
        if (node->is_strand) continue;
        struct call *earlier = call_of(node);
        if (!(is_effect ? effect_must_wait(call, earlier) : pure_must_wait(call, earlier))) continue;
        earlier->unblocks = true;
        return false;
    }
    if (call->kind != FOREACTOR_WRITE) return true;

    for (struct node *node = call->node.previous; node != &run->timeline; node = node->previous) {
        struct call *earlier = call_of(node);
        if (earlier->kind != FOREACTOR_READ || !overlap(call, earlier)) continue;
        if (earlier->version != run_version_of(run, earlier)) return false;
        earlier->pinned = true;
    }
    return true;
}

void ordering_note_write(struct run *run, const struct call *write) {
    for (struct node *node = write->node.next; node != &run->timeline; node = node->next) {
        if (node->is_strand) continue;
        struct call *later = call_of(node);
        if (later->kind != FOREACTOR_READ || !later->issued || !overlap(write, later)) continue;
        later->spoiled = true;
        later->known = false;
    }
}
