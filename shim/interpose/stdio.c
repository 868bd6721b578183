// Reading through stdio. Its own system calls are invisible, so each function that may make one stands for it.
#include "follow/inputs.h"
#include "interpose/interpose.h"

// What is in the stream's buffer, and has yet to be taken. Another thread may be changing it, and then this may be
// empty.
static inline struct text unread_part(const FILE *stream) {
    struct text part = {0};
    if (descriptor_of(stream) >= 0) part = (struct text){stream->_IO_read_ptr, stream->_IO_read_end};
    bool is_sound =
        part.start && part.start <= part.end && part.start >= stream->_IO_buf_base && part.end <= stream->_IO_buf_end;
    return is_sound ? part : (struct text){0};
}

// A read of no bytes succeeds with no stream at all.
static void after_stream_read(int64_t start_ns, const FILE *stream) {
    if (descriptor_of(stream) >= 0) after_read(start_ns, stream->_fileno);
}

static bool is_of_interest(int64_t start_ns, const FILE *stream) {
    return descriptor_of(stream) >= 0 && (start_ns || self.live_runs || !inputs_ignore(stream->_fileno));
}

// The call has filled the buffer, and taken some of it.
static void after_refill(int64_t start_ns, const FILE *stream) {
    after_stream_read(start_ns, stream);
    const char *end = is_of_interest(start_ns, stream) ? unread_part(stream).end : NULL;
    if (end) inputs_note_bytes(stream->_fileno, (struct text){stream->_IO_buf_base, end});
}

// ---- Blocks ----

static void note_items(const FILE *stream, const char *buffer, size_t old_bytes, size_t size_bytes) {
    if (size_bytes > old_bytes)
        inputs_note_bytes(stream->_fileno, (struct text){buffer + old_bytes, buffer + size_bytes});
    inputs_note_bytes(stream->_fileno, unread_part(stream));
}

// With large reads the file's position advances evenly, so they can be followed as a stream.
static size_t read_items(size_t (*plain)(void *, size_t, size_t, FILE *), void *buffer, size_t size, size_t count,
                         FILE *stream) {
    size_t old_bytes = text_length(unread_part(stream)), items;
    if (size * count <= old_bytes || descriptor_of(stream) < 0) return plain(buffer, size, count, stream);
    if (inputs_ignore(stream->_fileno) && observe_skips()) {
        items = plain(buffer, size, count, stream);
        return observe_skipped(FOREACTOR_READ, stream->_fileno, (long)(items * size)), items;
    }
    struct observation seen = {.call = {FOREACTOR_READ, stream->_fileno, .size_bytes = size * count,
                                        .offset_bytes = AT_POSITION, .must_be_plain = true}};
    if (size * count < LARGE_READ_BYTES || self.exact_runs) {
        seen.start_ns = observe_wait_begin();
        items = plain(buffer, size, count, stream);
        after_stream_read(seen.start_ns, stream);
    } else {
        observe_begin(&seen);
        items = plain(buffer, size, count, stream);
        observe_end(&seen, (long)(items * size));
    }
    if (is_of_interest(seen.start_ns, stream)) note_items(stream, buffer, old_bytes, items * size);
    return items;
}

WRAPPER(size_t, fread, void *buffer, size_t size, size_t count, FILE *stream) {
    return read_items(NEXT(fread), buffer, size, count, stream);
}

WRAPPER(size_t, fread_unlocked, void *buffer, size_t size, size_t count, FILE *stream) {
    return read_items(NEXT(fread_unlocked), buffer, size, count, stream);
}

#define READS_STREAM(name, stream, after)                                                                              \
    FORWARDER(name, int64_t start_ns = observe_wait_begin(), after(start_ns, (FILE *)(stream)))

READS_STREAM(__fread_chk, e, after_stream_read)
READS_STREAM(__fread_unlocked_chk, e, after_stream_read)

// ---- Lines ----

// A line that is in the buffer takes no system call, and is no news from another process.
static bool holds_line(const FILE *stream, int delimiter, size_t most_bytes) {
    struct text part = unread_part(stream);
    return text_length(part) && (text_length(part) >= most_bytes || memchr(part.start, delimiter, text_length(part)));
}

#define READS_LINE(name, stream, delimiter, most_bytes)                                                                \
    FORWARDER(name, if (holds_line((FILE *)(stream), (int)(delimiter), (size_t)(most_bytes))) return NEXT(name)(       \
                        a, b, c, d, e, f);                                                                             \
              int64_t start_ns = observe_wait_begin(), after_refill(start_ns, (FILE *)(stream)))

READS_LINE(fgets, c, '\n', (int)b - 1)
READS_LINE(fgets_unlocked, c, '\n', (int)b - 1)
READS_LINE(__fgets_chk, d, '\n', (int)c - 1)
READS_LINE(__fgets_unlocked_chk, d, '\n', (int)c - 1)
READS_LINE(getline, c, '\n', SIZE_MAX)
READS_LINE(getdelim, d, c, SIZE_MAX)
READS_LINE(__getdelim, d, c, SIZE_MAX)

// A seek fills the buffer at the new position.
#define SEEKS_STREAM(name)                                                                                             \
    FORWARDER(                                                                                                         \
        name, int64_t start_ns = observe_wait_begin(),                                                                 \
        (after_stream_read(start_ns, (FILE *)a), usage_note_seek(&self.usage, descriptor_of((FILE *)a), b, (int)c)))

SEEKS_STREAM(fseek)
SEEKS_STREAM(fseeko)
SEEKS_STREAM(fseeko64)

// ---- Characters ----

READS_STREAM(__uflow, a, after_refill) // what the inline forms call when the buffer is empty

// Out of line, so that a character from the buffer costs one comparison and a jump.
__attribute__((noinline)) static int refill(struct next *next, const char *name, FILE *stream) {
    int (*plain)(FILE *) = next_of(next, name)->function;
    int64_t start_ns = observe_wait_begin();
    int character = plain(stream);
    after_refill(start_ns, stream);
    return character;
}

// The forms for standard input ignore the argument.
#define GETS_CHARACTER(name, source)                                                                                   \
    WRAPPER(int, name, __attribute__((unused)) FILE *stream) {                                                         \
        bool is_buffered = (source)->_IO_read_ptr < (source)->_IO_read_end;                                            \
        int (*plain)(FILE *) = next_##name.function;                                                                   \
        return is_buffered && plain ? plain(source) : refill(&next_##name, #name, source);                             \
    }

GETS_CHARACTER(getc, stream)
GETS_CHARACTER(getc_unlocked, stream)
GETS_CHARACTER(fgetc, stream)
GETS_CHARACTER(fgetc_unlocked, stream)
GETS_CHARACTER(_IO_getc, stream)
GETS_CHARACTER(getchar, stdin)
GETS_CHARACTER(getchar_unlocked, stdin)

// ---- Formats ----

// Arguments cannot be passed on one by one, so all four forms end in the one that takes a stream and a list.
#define SCAN_WRAPPERS(plain, f, v, vf)                                                                                 \
    WRAPPER(int, vf, FILE *stream, const char *format, va_list rest) {                                                 \
        struct text before = unread_part(stream);                                                                      \
        int64_t start_ns = observe_wait_begin();                                                                       \
        int count = NEXT(vf)(stream, format, rest);                                                                    \
        bool has_refilled = !text_length(before) || unread_part(stream).start < before.start;                          \
        (has_refilled ? after_refill : after_stream_read)(start_ns, stream);                                           \
        return count;                                                                                                  \
    }                                                                                                                  \
    STAND_IN(int, v, const char *format, va_list rest) { return wrap_##vf(stdin, format, rest); }                      \
    STAND_IN(int, f, FILE *stream, const char *format, ...) { PASS_REST(wrap_##vf, stream); }                          \
    STAND_IN(int, plain, const char *format, ...) { PASS_REST(wrap_##vf, stdin); }

// The headers choose among these by the program's C standard.
SCAN_WRAPPERS(scanf, fscanf, vscanf, vfscanf)
SCAN_WRAPPERS(__isoc99_scanf, __isoc99_fscanf, __isoc99_vscanf, __isoc99_vfscanf)
SCAN_WRAPPERS(__isoc23_scanf, __isoc23_fscanf, __isoc23_vscanf, __isoc23_vfscanf)
