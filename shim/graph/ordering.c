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

static bool check_each_earlier(struct run *run, struct call *call) {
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

// ---- Streaks: a short cut for writes in a row, whose checks would otherwise cost the square of the depth ----
//
// Once a write has passed, the next one to the same file has only to keep off the pages of the calls before it.

enum { PAGE_BYTES = 4096, MOST_PAGES_PER_CALL = 64, STREAK_PAGES = 1 << 14, STREAK_WRITES = 64 };

struct streak {
    struct foreactor_object object;
    const struct call *last;
    unsigned writes_left;              // so that a failure before it is soon seen
    uint64_t pages[STREAK_PAGES / 64]; // of any file, modulo their number
};

// Returns false if any was marked before.
static bool mark_pages(struct streak *streak, const struct call *call) {
    uint64_t first = (uint64_t)call->offset_bytes / PAGE_BYTES;
    uint64_t end = ((uint64_t)call->offset_bytes + call->size_bytes + PAGE_BYTES - 1) / PAGE_BYTES;
    if (end - first > MOST_PAGES_PER_CALL) {
        streak->writes_left = 0;
        return false;
    }
    uint64_t marked = 0;
    for (uint64_t page = first; page < end; page++) {
        uint64_t *word = &streak->pages[page % STREAK_PAGES / 64], bit = UINT64_C(1) << page % 64;
        marked |= *word & bit;
        *word |= bit;
    }
    return !marked;
}

static bool follows_write(const struct run *run, const struct call *write) {
    struct node *previous = write->node.previous;
    if (previous == &run->timeline || previous->is_strand) return false;
    const struct call *call = call_of(previous);
    return call->kind == FOREACTOR_WRITE && call->issued && call->file == write->file;
}

static void start_streak(struct run *run, struct call *write) {
    static const struct object_class class = {0};
    if (!run->streak && !(run->streak = object_new(&class, sizeof *run->streak))) return;
    struct streak *streak = run->streak;
    *streak = (struct streak){streak->object, .last = write, .writes_left = STREAK_WRITES};
    for (struct node *node = &write->node; node != &run->timeline && streak->writes_left; node = node->previous) {
        const struct call *call = call_of(node);
        if (call->kind != FOREACTOR_READ && call->kind != FOREACTOR_WRITE) continue;
        if ((call->file->open_flags ^ write->file->open_flags) & O_DIRECT) streak->writes_left = 0;
        mark_pages(streak, call);
    }
}

static bool extends_streak(struct streak *streak, const struct call *write) {
    if (!streak || !streak->writes_left || &streak->last->node != write->node.previous) return false;
    streak->writes_left--;
    streak->last = write;
    return mark_pages(streak, write);
}

bool ordering_allows(struct run *run, struct call *call) {
    bool is_in_a_row = call->kind == FOREACTOR_WRITE && follows_write(run, call);
    if (is_in_a_row && extends_streak(run->streak, call)) return true;
    if (run->streak) run->streak->writes_left = 0;
    if (!check_each_earlier(run, call)) return false;
    if (is_in_a_row) start_streak(run, call);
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
