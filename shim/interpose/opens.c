// Opening files.
#include "base/context.h"
#include "base/host.h"
#include "coherence/recovery.h"
#include "follow/opened.h"
#include "helpers/hazards.h"
#include "interpose/classes.h"
#include "storage/descriptors.h"
#include "storage/early_reads.h"
#include "storage/writers.h"

static void before_open(struct invocation *invocation) {
    const struct call *call = call_of(invocation);
    if (call->flags & (O_CREAT | O_TRUNC)) begin_change(invocation, EVENT_CHANGE, call->fd, call->path);
}

// Only for an open that is not served. Its number is forgotten at once, since followers go on to note facts of their
// own.
static void make_open(struct invocation *invocation) {
    const struct call *call = call_of(invocation);
    bool is_programs = settings.on && thread_context == CONTEXT_PROGRAM;
    bool may_have_aliases = is_programs && coherence_before_open(call),
         writes = is_programs && opens_for_writing(call->flags);
    errno = invocation->errno_before;
    if (writes) hazards_begin_call();
    call_next(invocation);
    if (writes) hazards_end_call();
    if (!has_succeeded(invocation)) return;
    descriptor_forget((int)call->result);
    if (may_have_aliases) descriptor_set((int)call->result, MAY_HAVE_ALIASES), synchronise(invocation);
}

static bool recover(struct invocation *invocation, unsigned tries) {
    return call_of(invocation)->path && recover_open(call_of(invocation), tries);
}

static void after_open(struct invocation *invocation) {
    if (!has_succeeded(invocation)) return;
    const struct call *call = call_of(invocation);
    int fd = (int)call->result, flags = call->flags;
    channel_make_room(fd);
    if ((flags & (O_DIRECTORY | O_ACCMODE)) == O_DIRECTORY) return;
    if (!invocation->seen.is_served) coherence_note_open(fd, flags);
    if (pages_any_kept() && !(flags & O_PATH) && pages_drop_if_outdated(fd, current_epoch()) && self &&
        !self->is_inside)
        usage_note_loss(&self->usage, fd);
    if (flags & O_CREAT) coherence_note_name_change(call->fd, call->path);
    if (opens_for_writing(flags)) {
        writers_note_open(fd);
        if (invocation->returns == RETURNS_FILE) writers_note_unseen(fd);
    } else if (graph_on(FOREACTOR_ON_OPEN) && call->path && self) {
        opened_note(call->fd, call->path);
    }
}

#define OPEN_HOOKS .make = make_open, .after = after_open, .waits = WAIT_OPEN, .kind = FOREACTOR_OPEN

const struct call_class OPENS = {OPEN_HOOKS, .before = before_open, .observe = predict, .recover = recover};
const struct call_class OPENS_UNNAMED = {OPEN_HOOKS};

// ---- openat2 ----

static void read_how(struct invocation *invocation) {
    struct call *call = call_of(invocation);
    struct {
        uint64_t flags, mode, resolve;
    } how = {0};
    const void *given = (void *)invocation->rest[0];
    bool is_whole = (size_t)invocation->rest[1] >= sizeof how && host_can_read(given, sizeof how);
    if (is_whole) memcpy(&how, given, sizeof how);
    call->flags = (int)how.flags;
    call->mode = (unsigned)how.mode;
    // Only the kernel can tell whether the path keeps to the restrictions, or refuse what `openat` would ignore.
    call->must_be_plain |= invocation->rest[1] != sizeof how || !is_whole || how.resolve || how.mode ||
                           how.flags >> 32 || how.flags & O_PATH;
}

static void before_open_as_told(struct invocation *invocation) {
    read_how(invocation);
    before_open(invocation);
}

const struct call_class OPENS_AS_TOLD = {OPEN_HOOKS, .before = before_open_as_told, .observe = predict,
                                         .recover = recover};

// ---- Temporary files ----

// libc has filled in the template. The size is that of its suffix.
static bool recover_temporary(struct invocation *invocation, unsigned tries) {
    static const char BLANK[] = "XXXXXX";
    const struct call *call = call_of(invocation);
    if (!recover(invocation, tries)) return false;
    memcpy(strchr(call->path, '\0') - (int)call->size_bytes - strlen(BLANK), BLANK, strlen(BLANK));
    return true;
}

const struct call_class OPENS_TEMPORARY = {OPEN_HOOKS, .before = before_open, .observe = time_call,
                                           .recover = recover_temporary};

// ---- Streams ----

static const char *mode_of(const struct invocation *invocation) { return (char *)invocation->rest[0]; }

static int flags_of_stdio_mode(const char *mode) {
    int flags = mode[0] == 'w' ? O_CREAT | O_TRUNC : mode[0] == 'a' ? O_CREAT | O_APPEND : 0;
    for (bool names_encoding = false; *mode; mode++) {
        names_encoding |= *mode == ',';
        flags |= *mode == '+' ? O_RDWR : *mode == 'x' ? O_EXCL : *mode == 'e' && !names_encoding ? O_CLOEXEC : 0;
    }
    return flags & O_CREAT && !(flags & O_RDWR) ? flags | O_WRONLY : flags;
}

// In other modes fdopen would not make the same stream as fopen.
static bool can_be_served(const char *mode) {
    return mode[0] == 'r' && !mode[1 + strspn(mode + 1, "bte")] && strlen(mode) <= 4;
}

static void read_mode(struct invocation *invocation) {
    struct call *call = call_of(invocation);
    call->flags = flags_of_stdio_mode(mode_of(invocation));
    call->mode = 0666;
    call->is_for_stdio = call->allocates = true;
    call->must_be_plain |= !can_be_served(mode_of(invocation));
}

static void before_stream(struct invocation *invocation) {
    read_mode(invocation);
    before_open(invocation);
}

void describe_open(struct invocation *invocation) {
    if (invocation->class == &OPENS_AS_TOLD) read_how(invocation);
    if (invocation->returns == RETURNS_FILE) read_mode(invocation);
}

// What the stream had yet to write reaches its old file now.
static void before_reopening(struct invocation *invocation) {
    if (descriptor_has(descriptor_of((FILE *)invocation->rest[1]), IS_WRITTEN_BY_LIBC)) note_output_anywhere();
    before_stream(invocation);
}

static void after_fdopen(struct invocation *invocation) {
    if (has_succeeded(invocation) && opens_for_writing(flags_of_stdio_mode(mode_of(invocation))))
        writers_note_unseen(call_of(invocation)->fd);
}

const struct call_class OPENS_STREAM = {OPEN_HOOKS, .before = before_stream, .observe = predict, .recover = recover};
const struct call_class REOPENS_STREAM = {OPEN_HOOKS, .before = before_reopening, .observe = time_call,
                                          .recover = recover};
const struct call_class MAKES_STREAM = {.after = after_fdopen};
