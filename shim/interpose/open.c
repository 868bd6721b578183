// Opening files.
#include "control/budget.h"
#include "follow/inputs.h"
#include "follow/opened.h"
#include "interpose/interpose.h"
#include "storage/early_reads.h"

static bool needs_mode(int flags) { return flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE; }

void after_open(int fd, int directory, const char *path, int flags) {
    if (fd < 0 || !settings.on) return;
    note_own_descriptor(fd);
    if ((flags & (O_DIRECTORY | O_ACCMODE)) == O_DIRECTORY) return;
    if (!(flags & (O_DIRECTORY | O_PATH | O_WRONLY))) inputs_note_break(fd);
    if (pages_any_kept() && !(flags & (O_DIRECTORY | O_PATH)) && pages_drop_if_outdated(fd, current_epoch()) &&
        !self.is_inside)
        usage_note_loss(&self.usage, fd);
    if (opens_for_writing(flags)) writers_note_open(fd);
    if (opens_for_writing(flags) && mounts_any_remote() && may_hold_fresh_results()) note_opened_for_writing(fd);
    if (flags & O_CREAT) observe_name_change(directory, path);
    if (graph_on(FOREACTOR_ON_OPEN) && path && !opens_for_writing(flags)) opened_note(directory, path);
}

static int opened(long fd, int directory, const char *path, int flags) {
    after_open((int)fd, directory, path, flags);
    return (int)fd;
}

bool frees_room_at_server(void) {
    if ((errno != EMFILE && errno != ENFILE) || !server_files) return false;
    release_remote_files();
    return true;
}

#define OPEN_BODY(name, arguments, directory, plain)                                                                   \
    before_open(directory, path, flags);                                                                               \
    if (observe_skips()) return opened(WITH_ROOM(NEXT(name) arguments, -1), directory, path, flags);                   \
    struct observation seen = {.call = {FOREACTOR_OPEN, directory, path, flags, mode}};                                \
    seen.call.must_be_plain = (plain) || IS_WRAPPED_AGAIN(name);                                                       \
    if (observe_begin(&seen)) return opened(observe_served(&seen), directory, path, flags);                            \
    return opened(observe_end(&seen, WITH_ROOM(NEXT(name) arguments, -1)), directory, path, flags)

#define READ_MODE                                                                                                      \
    va_list rest;                                                                                                      \
    va_start(rest, flags);                                                                                             \
    mode_t mode = needs_mode(flags) ? va_arg(rest, mode_t) : 0;                                                        \
    va_end(rest)

// The fortified forms are for calls with no mode, and abort if the flags need one.
#define OPEN_WRAPPERS(suffix)                                                                                          \
    WRAPPER(int, open##suffix, const char *path, int flags, ...) {                                                     \
        READ_MODE;                                                                                                     \
        OPEN_BODY(open##suffix, (path, flags, mode), AT_FDCWD, false);                                                 \
    }                                                                                                                  \
    WRAPPER(int, openat##suffix, int directory, const char *path, int flags, ...) {                                    \
        READ_MODE;                                                                                                     \
        OPEN_BODY(openat##suffix, (directory, path, flags, mode), directory, false);                                   \
    }                                                                                                                  \
    WRAPPER(int, __open##suffix##_2, const char *path, int flags) {                                                    \
        mode_t mode = 0;                                                                                               \
        OPEN_BODY(__open##suffix##_2, (path, flags), AT_FDCWD, needs_mode(flags));                                     \
    }                                                                                                                  \
    WRAPPER(int, __openat##suffix##_2, int directory, const char *path, int flags) {                                   \
        mode_t mode = 0;                                                                                               \
        OPEN_BODY(__openat##suffix##_2, (directory, path, flags), directory, needs_mode(flags));                       \
    }                                                                                                                  \
    WRAPPER(int, creat##suffix, const char *path, mode_t mode) {                                                       \
        int flags = O_WRONLY | O_CREAT | O_TRUNC;                                                                      \
        OPEN_BODY(creat##suffix, (path, mode), AT_FDCWD, false);                                                       \
    }

OPEN_WRAPPERS()
OPEN_WRAPPERS(64)

static int flags_of_stdio_mode(const char *mode) {
    int flags = mode[0] == 'w' ? O_CREAT | O_TRUNC : mode[0] == 'a' ? O_CREAT | O_APPEND : 0;
    for (bool names_encoding = false; *mode; mode++) {
        names_encoding |= *mode == ',';
        flags |= *mode == '+' ? O_RDWR : *mode == 'x' ? O_EXCL : *mode == 'e' && !names_encoding ? O_CLOEXEC : 0;
    }
    return flags & O_CREAT && !(flags & O_RDWR) ? flags | O_WRONLY : flags;
}

static FILE *note_stream(FILE *stream, int flags) {
    if (settings.on && opens_for_writing(flags)) writers_note_unseen(descriptor_of(stream));
    return stream;
}

WRAPPER(FILE *, fdopen, int fd, const char *mode) {
    return note_stream(NEXT(fdopen)(fd, mode), flags_of_stdio_mode(mode));
}

// In other modes fdopen would not make the same stream as fopen.
static bool can_be_served(const char *mode) {
    return mode[0] == 'r' && !mode[1 + strspn(mode + 1, "bte")] && strlen(mode) <= 4;
}

static FILE *observed_fopen(struct next *next, const char *path, const char *mode, int flags) {
    FILE *(*plain)(const char *, const char *) = next->function, *stream = NULL;
    struct observation seen = {.call = {FOREACTOR_OPEN, AT_FDCWD, path, flags, 0666}};
    seen.call.is_for_stdio = seen.call.allocates = true;
    seen.call.must_be_plain = !next->is_libc || !can_be_served(mode);
    int saved_errno = errno;
    bool is_served = observe_begin(&seen);
    if (is_served && seen.call.result < 0) return observe_served(&seen), NULL;
    if (is_served && !(stream = NEXT(fdopen)((int)seen.call.result, "r"))) sys(close, seen.call.result);
    if (!stream) errno = saved_errno, stream = WITH_ROOM(plain(path, mode), NULL);
    observe_end(&seen, descriptor_of(stream));
    return stream;
}

static inline FILE *open_stream(struct next *next, const char *path, const char *mode) {
    FILE *(*plain)(const char *, const char *) = next->function;
    int flags = flags_of_stdio_mode(mode);
    before_open(AT_FDCWD, path, flags);
    FILE *stream = observe_skips() ? WITH_ROOM(plain(path, mode), NULL) : observed_fopen(next, path, mode, flags);
    after_open(descriptor_of(stream), AT_FDCWD, path, flags);
    return note_stream(stream, flags);
}

WRAPPER(FILE *, fopen, const char *path, const char *mode) {
    return open_stream(next_of(&next_fopen, "fopen"), path, mode);
}

WRAPPER(FILE *, fopen64, const char *path, const char *mode) {
    return open_stream(next_of(&next_fopen64, "fopen64"), path, mode);
}

static FILE *reopen_stream(FILE *(*plain)(const char *, const char *, FILE *), const char *path, const char *mode,
                           FILE *stream) {
    note_descriptor_change(0, ~0U);
    stream = plain(path, mode, stream);
    int flags = flags_of_stdio_mode(mode);
    after_open(descriptor_of(stream), AT_FDCWD, path, flags);
    return note_stream(stream, flags);
}

WRAPPER(FILE *, freopen, const char *path, const char *mode, FILE *stream) {
    return reopen_stream(NEXT(freopen), path, mode, stream);
}

WRAPPER(FILE *, freopen64, const char *path, const char *mode, FILE *stream) {
    return reopen_stream(NEXT(freopen64), path, mode, stream);
}
