#include "follow/inputs.h"

#include "base/heap.h"
#include "control/budget.h"

static brief_lock lock;
static struct input inputs[MAX_INPUTS];
static const struct input *last_followed;
static unsigned uses;

struct input *inputs_lock(void) {
    return brief_lock_take(&lock) ? inputs : NULL;
}
void inputs_unlock(void) { brief_lock_drop(&lock); }

void input_note_use(struct input *input, bool is_followed) {
    input->last_use = ++uses;
    if (is_followed) last_followed = input;
}

struct reader *inputs_reader(void) {
    if (self->reader) return self->reader;
    budget_limit_heap();
    if ((self->reader = heap_allocate_zeros(sizeof *self->reader)))
        self->reader->copied_until_ns = now_ns() - FIRST_COPIED_BYTES * NS_PER_COPIED_BYTE;
    return self->reader;
}

// Entering would spoil the match that a wrapped function's graph has pending.
static bool enter(void) {
    if (!graph_on(FOREACTOR_ON_NAMES) || self->exact_runs || !thread_enter()) return false;
    return (inputs_reader() && inputs_lock()) || (thread_leave(), false);
}

static void leave(void) {
    inputs_unlock();
    thread_leave();
}

static bool waits_anyway(void) { return self->live_runs || meter_is_slow(&self->meter) || settings.any_fixed_depth; }

// Names that the program is past make room for more.
static bool append(struct input *input, struct text text) {
    struct block *bytes = input->bytes;
    if (bytes->size_bytes + text_length(text) > MOST_INPUT_BYTES && (input->place || input->is_paused)) {
        size_t past_bytes = input->is_paused ? bytes->size_bytes : input->place;
        memmove(bytes->bytes, bytes->bytes + past_bytes, bytes->size_bytes -= past_bytes);
        input->newest -= MIN(input->newest, past_bytes);
        input->place = 0;
    }
    size_t size_bytes = MIN(text_length(text), MOST_INPUT_BYTES - bytes->size_bytes);
    return block_append(bytes, text.start, size_bytes) && size_bytes == text_length(text);
}

// ---- Copies of text ----

static struct input *start_copy(int fd) {
    struct input *oldest = inputs + FIRST_COPY + (last_followed == inputs + FIRST_COPY);
    for (struct input *input = inputs + FIRST_COPY; input < inputs + MAX_INPUTS; input++) {
        if (input->fd == fd) input->fd = -1;
        if (input != last_followed && input->last_use < oldest->last_use) oldest = input;
    }
    release(oldest->bytes);
    uses++;
    *oldest = (struct input){block_new(0), .serial = uses, .last_use = uses, .fd = fd};
    return oldest->bytes ? oldest : NULL;
}

static struct input *copy_of(int fd) {
    for (struct input *input = inputs + FIRST_COPY; input < inputs + MAX_INPUTS; input++)
        if (input->bytes && input->fd == fd) return input;
    return NULL;
}

// How much may be copied now. Time that is not spent so earns more, up to the size of one input.
static size_t affordable_bytes(void) {
    if (!self->reader || waits_anyway()) return self->reader ? MOST_INPUT_BYTES : FIRST_COPIED_BYTES;
    int64_t time_ns = now_ns(), *until_ns = &self->reader->copied_until_ns;
    *until_ns = MAX(*until_ns, time_ns - (int64_t)MOST_INPUT_BYTES * NS_PER_COPIED_BYTE);
    return (size_t)MAX(time_ns - *until_ns, 0) / NS_PER_COPIED_BYTE;
}

static void copy(struct input *input, struct text text, size_t most_bytes) {
    struct text part = {text.start, text.start + MIN(text_length(text), most_bytes)};
    input->is_paused = !append(input, part) || part.end < text.end;
    if (!waits_anyway()) self->reader->copied_until_ns += (int64_t)text_length(part) * NS_PER_COPIED_BYTE;
}

// Names may have a zero between them, but no padding.
static bool is_text(struct text text) { return !memmem(text.start, MIN(text_length(text), 256u), "\0\0", 3); }

void inputs_note_bytes(int fd, struct text text) {
    bool goes_on = descriptor_has(fd, IS_BEING_COPIED);
    if (!text_length(text) || (descriptor_has(fd, HOLDS_NO_LIST) && !(goes_on && waits_anyway()))) return;
    descriptor_set(fd, HOLDS_NO_LIST);
    size_t most_bytes = affordable_bytes();
    bool is_worth_starting = most_bytes >= MIN(text_length(text), (size_t)FIRST_COPIED_BYTES) && is_text(text);
    if (!(goes_on || is_worth_starting) || !enter()) return;
    struct input *input = goes_on ? copy_of(fd) : start_copy(fd);
    if (input) copy(input, text, most_bytes);
    input ? (void)descriptor_set(fd, IS_BEING_COPIED) : descriptor_clear(fd, IS_BEING_COPIED);
    if (input && !input->is_paused) descriptor_clear(fd, HOLDS_NO_LIST);
    leave();
}

void inputs_note_paths(char *const *paths, size_t count) {
    if (count < LEAST_RUN_CALLS || !enter()) return;
    struct input *input = start_copy(-1);
    for (size_t i = 0; input && !input->is_paused && i < count; i++)
        copy(input, (struct text){paths[i], paths[i] + strlen(paths[i]) + 1}, affordable_bytes());
    leave();
}

// Through the program's own descriptor, which keeps its position. The last names that it has read come too.
bool inputs_look_ahead(void) {
    int fd = self->reader->bytewise_fd;
    struct statx status = {0};
    if (!descriptor_has(fd, IS_READ_BYTEWISE) || !peek_status(fd, "", &status) || !S_ISREG(status.stx_mode))
        return false;
    descriptor_clear(fd, IS_READ_BYTEWISE);
    int64_t start_bytes = MAX(sys(lseek, fd, 0, SEEK_CUR) - PAGE_BYTES, 0);
    size_t size_bytes = (size_t)MIN(MAX((int64_t)status.stx_size - start_bytes, 0), (int64_t)MOST_INPUT_BYTES / 4);
    struct block *bytes = mount_has(mount_learn(&status), SEEKS) ? block_new(size_bytes) : NULL;
    long count = bytes ? sys(pread64, fd, bytes->bytes, size_bytes, start_bytes) : 0;
    bool has_input = count > 0 && inputs_lock();
    if (has_input) {
        struct input *input = start_copy(-1);
        if (input) append(input, (struct text){bytes->bytes, bytes->bytes + count});
        inputs_unlock();
    }
    release(bytes);
    return has_input;
}

// ---- Names. A graph that knows its program also knows its passes. ----

static bool keeps_names(void) {
    const struct graph *walk = graph_on(FOREACTOR_ON_LIST);
    return waits_anyway() && !(walk && walk->knows_program);
}

// Asking the kernel takes a system call, so the answer is kept until the descriptor is closed.
static const char *path_of_directory(int fd) {
    struct reader *reader = self->reader;
    if (!reader->directory || reader->directory_fd != fd || !descriptor_has(fd, HAS_NAMES_KEPT)) {
        release(reader->directory);
        reader->directory = path_from_top(fd, text_at_string(""));
        reader->directory_fd = fd;
        descriptor_set(fd, HAS_NAMES_KEPT);
    }
    return reader->directory ? reader->directory->bytes : NULL;
}

// Returns where its last name starts, or 0.
static size_t keep_name(struct input *input, int fd, const char *path, const char *name) {
    const char *top = fd == AT_FDCWD || *path == '/' ? "" : path_of_directory(fd);
    if (!top || (!input->bytes && !(input->bytes = block_new(0)))) return 0;
    const char *parts[] = {top, *top && *path ? "/" : "", path, *name && (*top || *path) ? "/" : "", name};
    size_t length = 1;
    for (size_t i = 0; i < COUNT_OF(parts); i++) length += strlen(parts[i]);
    if (input->bytes->size_bytes + length > MOST_INPUT_BYTES) return 0;
    for (size_t i = 0; i < COUNT_OF(parts); i++) block_append(input->bytes, parts[i], strlen(parts[i]));
    block_append(input->bytes, "", 1);
    return length;
}

// Whether the name that starts here has the same first bytes as the newest.
static bool continues_newest(const struct input *input, size_t start, size_t length) {
    return start > input->newest && !strncmp(input->bytes->bytes + input->newest, input->bytes->bytes + start, length);
}

void inputs_note_entry(int fd, const char *path, const char *name) {
    if (!keeps_names() || !enter()) return;
    struct input *input = &inputs[INPUT_LISTED];
    size_t length = keep_name(input, fd, path, name), start = length ? input->bytes->size_bytes - length : 0;
    size_t directory_length = length - strlen(name) - 1;
    bool is_beside_newest = length && continues_newest(input, start, directory_length) &&
                            !memchr(input->bytes->bytes + input->newest + directory_length, '/',
                                    strlen(input->bytes->bytes + input->newest + directory_length));
    if (length && !is_beside_newest) input->newest = start;
    leave();
}

static void note_look_up(const struct call *call) {
    bool is_directory = call->buffer && S_ISDIR(((const struct stat *)call->buffer)->st_mode);
    if (is_directory || !keeps_names() || !enter()) return;
    struct input *input = &inputs[INPUT_LOOKED_UP];
    size_t length = keep_name(input, call->fd, call->path, ""), start = length ? input->bytes->size_bytes - length : 0;
    if (length && continues_newest(input, start, length))
        input->bytes->size_bytes = start;
    else if (length)
        input->newest = start;
    leave();
}

// ---- Hooks ----

static void note_bytewise(int fd) {
    if (!waits_anyway() || descriptor_has(fd, IS_READ_BYTEWISE) || !enter()) return;
    descriptor_set(self->reader->bytewise_fd = fd, IS_READ_BYTEWISE);
    leave();
}

void inputs_watch(const struct call *call) {
    if (call->result < 0) return;
    bool reads_on =
        call->kind == FOREACTOR_READ && call->buffer && (call->offset_bytes == AT_POSITION || call->at_position);
    if (reads_on && call->size_bytes == 1)
        note_bytewise(call->fd);
    else if (reads_on)
        inputs_note_bytes(call->fd, (struct text){call->buffer, (char *)call->buffer + call->result});
    else if (call->kind == FOREACTOR_STAT && call->path)
        note_look_up(call);
    else if (call->kind == FOREACTOR_LSEEK && call->offset_bytes && descriptor_has(call->fd, IS_BEING_COPIED))
        descriptor_clear(call->fd, IS_BEING_COPIED | HOLDS_NO_LIST);
}

void inputs_end(void) {
    struct reader *reader = self->reader;
    if (!reader) return;
    release(reader->directory);
    release(reader->last_path);
    release(reader->paths);
    heap_free(reader, sizeof *reader);
    self->reader = NULL;
}

// Workers that share out their parent's list would each guess at all of it.
void inputs_forget(void) {
    if (!uses && !inputs[INPUT_LISTED].bytes && !inputs[INPUT_LOOKED_UP].bytes && !lock) return;
    memset(inputs, 0, sizeof inputs);
    last_followed = NULL;
    uses = 0;
    inputs_unlock();
}
