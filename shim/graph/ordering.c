// What may overtake what, in a graph with side effects. Calls that the program has not made yet stand
// in the timeline, and a call is checked against each one before it.
#include "graph/effects.h"

static bool may_be_same_file(const struct file *a, const struct file *b) {
    return a == b || !identity_is_known(a->identity) || !identity_is_known(b->identity) ||
           same_identity(a->identity, b->identity);
}

// Writes through O_DIRECT and through the page cache can clash anywhere in one page.
static bool overlap(const struct prediction *a, const struct prediction *b) {
    int64_t margin_bytes = (a->file->open_flags ^ b->file->open_flags) & O_DIRECT ? 64 << 10 : 0;
    return may_be_same_file(a->file, b->file) &&
           a->offset_bytes - margin_bytes < b->offset_bytes + (int64_t)b->size_bytes &&
           b->offset_bytes - margin_bytes < a->offset_bytes + (int64_t)a->size_bytes;
}

static bool has_succeeded(struct prediction *prediction) { return prediction->issued && prediction_poll(prediction); }

static bool has_failed(struct prediction *prediction) {
    return prediction->issued && !prediction_job(prediction) && !prediction_poll(prediction);
}

static bool pure_must_wait(const struct prediction *prediction, struct prediction *earlier) {
    if (!prediction_has_effect(earlier) || earlier->kind == FOREACTOR_FSYNC || has_succeeded(earlier)) return false;
    if (prediction->kind != FOREACTOR_READ) return true;
    if (earlier->kind == FOREACTOR_OPEN) return earlier->flags & O_TRUNC || earlier->file == prediction->file;
    return earlier->kind == FOREACTOR_WRITE && overlap(prediction, earlier);
}

// An earlier call that fails is a reason for the program to leave, so all that can be known must be.
// Only writes to different places go side by side.
static bool effect_must_wait(const struct prediction *prediction, struct prediction *earlier) {
    if (prediction_is_advice(earlier)) return false;
    // The program's own calls still need the name.
    if (prediction->kind == FOREACTOR_UNLINK) return earlier->kind != FOREACTOR_UNLINK || !has_succeeded(earlier);
    switch (earlier->kind) {
    case FOREACTOR_CLOSE: return false;
    case FOREACTOR_LSEEK: return !earlier->known;
    // The program makes these for itself, and must not see the future.
    case FOREACTOR_STAT:
    case FOREACTOR_READLINK: return true;
    case FOREACTOR_WRITE:
        if (prediction->kind != FOREACTOR_WRITE || overlap(prediction, earlier)) return !has_succeeded(earlier);
        return has_failed(earlier);
    default: return !has_succeeded(earlier);
    }
}

static bool check_each_earlier(struct run *run, struct prediction *prediction) {
    bool is_effect = prediction_has_effect(prediction);
    for (struct node *node = prediction->node.previous; node != &run->timeline; node = node->previous) {
        if (node->is_strand) continue;
        struct prediction *earlier = prediction_of(node);
        if (!(is_effect ? effect_must_wait(prediction, earlier) : pure_must_wait(prediction, earlier))) continue;
        earlier->unblocks = true;
        return false;
    }
    if (prediction->kind != FOREACTOR_WRITE) return true;

    for (struct node *node = prediction->node.previous; node != &run->timeline; node = node->previous) {
        struct prediction *earlier = prediction_of(node);
        if (earlier->kind != FOREACTOR_READ || !overlap(prediction, earlier)) continue;
        if (earlier->version != run_version_of(run, earlier)) return false;
        earlier->pinned = true;
    }
    return true;
}

// ---- Series: a short cut for writes in a row, whose checks would otherwise cost the square of the depth ----
//
// Once a write has passed, the next one to the same file has only to keep off the pages of the calls before it.

enum { MOST_PAGES_PER_CALL = 64, SERIES_PAGES = 1 << 14, SERIES_WRITES = 64 };

struct write_series {
    struct foreactor_object object;
    const struct prediction *last;
    unsigned writes_left;              // so that a failure before it is soon seen
    uint64_t pages[SERIES_PAGES / 64]; // of any file, modulo their number
};

// Returns false if any was marked before.
static bool mark_pages(struct write_series *series, const struct prediction *prediction) {
    uint64_t first = (uint64_t)prediction->offset_bytes / PAGE_BYTES;
    uint64_t end = ((uint64_t)prediction->offset_bytes + prediction->size_bytes + PAGE_BYTES - 1) / PAGE_BYTES;
    if (end - first > MOST_PAGES_PER_CALL) {
        series->writes_left = 0;
        return false;
    }
    uint64_t marked = 0;
    for (uint64_t page = first; page < end; page++) {
        uint64_t *word = &series->pages[page % SERIES_PAGES / 64], bit = UINT64_C(1) << page % 64;
        marked |= *word & bit;
        *word |= bit;
    }
    return !marked;
}

static bool follows_write(const struct run *run, const struct prediction *write) {
    struct node *previous = write->node.previous;
    if (previous == &run->timeline || previous->is_strand) return false;
    const struct prediction *prediction = prediction_of(previous);
    return prediction->kind == FOREACTOR_WRITE && prediction->issued && prediction->file == write->file;
}

static void start_series(struct run *run, struct prediction *write) {
    static const struct object_class class = {0};
    if (!run->effects.series && !(run->effects.series = object_new(&class, sizeof *run->effects.series))) return;
    struct write_series *series = run->effects.series;
    *series = (struct write_series){series->object, .last = write, .writes_left = SERIES_WRITES};
    for (struct node *node = &write->node; node != &run->timeline && series->writes_left; node = node->previous) {
        const struct prediction *prediction = prediction_of(node);
        if (prediction->kind != FOREACTOR_READ && prediction->kind != FOREACTOR_WRITE) continue;
        if ((prediction->file->open_flags ^ write->file->open_flags) & O_DIRECT) series->writes_left = 0;
        mark_pages(series, prediction);
    }
}

static bool extends_series(struct write_series *series, const struct prediction *write) {
    if (!series || !series->writes_left || &series->last->node != write->node.previous) return false;
    series->writes_left--;
    series->last = write;
    return mark_pages(series, write);
}

bool ordering_allows(struct run *run, struct prediction *prediction) {
    bool is_in_a_row = prediction->kind == FOREACTOR_WRITE && follows_write(run, prediction);
    if (is_in_a_row && extends_series(run->effects.series, prediction)) return true;
    if (run->effects.series) run->effects.series->writes_left = 0;
    if (!check_each_earlier(run, prediction)) return false;
    if (is_in_a_row) start_series(run, prediction);
    return true;
}

void ordering_note_write(struct run *run, const struct prediction *write) {
    for (struct node *node = write->node.next; node != &run->timeline; node = node->next) {
        if (node->is_strand) continue;
        struct prediction *later = prediction_of(node);
        if (later->kind != FOREACTOR_READ || !later->issued || !overlap(write, later)) continue;
        later->is_stale = true;
        later->known = false;
    }
}
