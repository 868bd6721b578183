#include "follow/inputs.h"

#include "base/heap.h"
#include "control/budget.h"
#include "storage/records.h"

enum { JUDGED_BYTES = 1024, JUDGED_RECORDS = 8 };

struct input *input_prove(struct input *input) {
    struct input *inputs = self->inputs->list, proven = *input;
    proven.is_proven = true;
    memmove(inputs + 1, inputs, (size_t)(input - inputs) * sizeof *input);
    *inputs = proven;
    return inputs;
}

// ---- Which to keep ----

// Prose and code soon have lines with neither a dot nor a slash that are indented, or have more words than the two of a
// checksum and its name.
static bool may_hold_name(struct text record) {
    unsigned gaps = 0;
    bool has_mark = false;
    for (const char *at = record.start; at < record.end; at++) {
        if ((unsigned char)*at < ' ' && *at != '\t') return false;
        gaps += *at == ' ' && (at == record.start || at[-1] != ' ');
        has_mark |= *at == '.' || *at == '/';
    }
    return has_mark || !gaps || (gaps == 1 && *record.start != ' ');
}

// Returns how many of the first records it found, or 0 if they are no list. One of them may be a heading.
static unsigned judge(struct text text) {
    text.end = text.start + MIN(text_length(text), (size_t)JUDGED_BYTES);
    if (memmem(text.start, text_length(text), "\0\0", 3)) return 0; // padding, as in an archive
    unsigned records = 0, failures = 0;
    while (records < JUDGED_RECORDS && failures < 2) {
        struct text record = records_next(&text);
        if (!text_length(text)) break;
        may_hold_name(record) ? records++ : failures++;
    }
    return failures < 2 ? records : 0;
}

// The latest proven input is never given up. Of the others, the one that looked least like a list goes, or else the
// oldest: new ones go in behind the first.
static struct input *make_place(unsigned records) {
    if (!self->inputs && !(self->inputs = heap_allocate_zeros(sizeof *self->inputs))) return NULL;
    struct input *inputs = self->inputs->list, *first = inputs + inputs->is_proven, *worst = first;
    for (struct input *input = first; input < inputs + MAX_INPUTS; input++)
        if (input->records <= worst->records) worst = input;
    struct block *bytes = records >= worst->records ? block_new(0) : NULL;
    if (!bytes) return NULL;
    release(worst->bytes);
    memmove(first + 1, first, (size_t)(worst - first) * sizeof *first);
    *first = (struct input){bytes, -1, records};
    return first;
}

static struct input *input_of(int fd) {
    for (unsigned i = 0; self->inputs && i < MAX_INPUTS; i++)
        if (self->inputs->list[i].bytes && self->inputs->list[i].fd == fd) return &self->inputs->list[i];
    return NULL;
}

// ---- Copying ----

static bool waits_anyway(void) { return self->live_runs || meter_is_slow(&self->meter); }

// Returns how many of these bytes the budget allows, and charges it for them.
static size_t afford(size_t size_bytes) {
    if (!self->inputs->copied_bytes) budget_limit_heap();
    int64_t left_bytes = FIRST_COPIED_BYTES - self->inputs->copied_bytes;
    if (left_bytes < (int64_t)size_bytes)
        left_bytes += (clock_ns(CLOCK_THREAD_CPUTIME_ID) + self->meter.waited_ns) / NS_PER_COPIED_BYTE;
    size_bytes = MIN(size_bytes, (size_t)MAX(left_bytes, 0));
    self->inputs->copied_bytes += (int64_t)size_bytes;
    return size_bytes;
}

// Names that the program is past make room for more.
static void append(struct input *input, struct text text) {
    struct block *bytes = input->bytes;
    if (bytes->size_bytes + text_length(text) > MOST_INPUT_BYTES) {
        size_t past_bytes = input->is_paused ? bytes->size_bytes : input->place;
        memmove(bytes->bytes, bytes->bytes + past_bytes, bytes->size_bytes -= past_bytes);
        input->place = 0;
    }
    size_t size_bytes = MIN(text_length(text), MOST_INPUT_BYTES - bytes->size_bytes);
    if (!input->is_proven) size_bytes = afford(size_bytes);
    input->is_paused = !block_append(bytes, text.start, size_bytes) || size_bytes < text_length(text);
}

// Entering would spoil the match that a wrapped function's graph has pending.
static bool may_copy(void) { return graph_on(FOREACTOR_ON_NAMES) && !self->exact_runs && !self->is_inside; }

// The number may have come to mean another file.
static struct input *input_going_on(int fd) {
    struct input *input = input_of(fd);
    if (!input || descriptor_has(fd, IS_BEING_COPIED)) return input;
    input->fd = -1;
    return NULL;
}

void inputs_note_bytes(int fd, struct text text) {
    const struct input *known = input_going_on(fd);
    bool is_new = !known && !descriptor_has(fd, HOLDS_NO_LIST);
    if (!text_length(text)) return;
    descriptor_set(fd, HOLDS_NO_LIST);
    if (!may_copy()) return;
    unsigned records = is_new ? judge(text) : 0;
    if (!(known ? !known->is_paused || waits_anyway() : records) || !thread_enter()) return;
    struct input *input = known ? input_of(fd) : make_place(records);
    if (input) {
        input->fd = fd;
        descriptor_set(fd, IS_BEING_COPIED);
        append(input, text);
        if (!input->is_paused) descriptor_clear(fd, HOLDS_NO_LIST);
    }
    thread_leave();
}

void inputs_note_paths(char *const *paths, size_t count) {
    if (!may_copy() || count < LEAST_RUN_CALLS || !thread_enter()) return;
    struct input *input = make_place(JUDGED_RECORDS);
    for (size_t i = 0; input && !input->is_paused && i < count; i++)
        append(input, (struct text){paths[i], paths[i] + strlen(paths[i]) + 1});
    thread_leave();
}

// ---- Hooks ----

void inputs_watch(const struct call *call) {
    if (call->result < 0) return;
    bool reads = call->kind == FOREACTOR_READ && call->buffer && call->size_bytes > 1 &&
                 (call->offset_bytes == AT_POSITION || call->at_position);
    if (reads)
        inputs_note_bytes(call->fd, (struct text){call->buffer, (char *)call->buffer + call->result});
    else if (call->kind == FOREACTOR_LSEEK && call->offset_bytes && input_of(call->fd))
        descriptor_clear(call->fd, IS_BEING_COPIED | HOLDS_NO_LIST);
}

void inputs_end(void) {
    for (unsigned i = 0; self->inputs && i < MAX_INPUTS; i++) release(self->inputs->list[i].bytes);
    heap_free(self->inputs, sizeof *self->inputs);
    self->inputs = NULL;
}
