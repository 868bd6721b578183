// Reading through stdio. Its own system calls are invisible, so each function that may make one stands for it.
#include "interpose/interpose.h"

// A read of no bytes succeeds with no stream at all.
static void after_stream_read(int64_t start_ns, const FILE *stream) {
    if (descriptor_of(stream) >= 0) after_read(start_ns, stream->_fileno);
}

// ---- Blocks and lines ----

// With large reads the file's position advances evenly, so they can be followed as a stream.
static size_t read_items(size_t (*plain)(void *, size_t, size_t, FILE *), void *buffer, size_t size, size_t count,
                         FILE *stream) {
    if (size * count < LARGE_READ_BYTES || self.exact_runs || descriptor_of(stream) < 0) {
        int64_t start_ns = observe_wait_begin();
        size_t items = plain(buffer, size, count, stream);
        after_stream_read(start_ns, stream);
        return items;
    }
    struct observation seen = {.call = {FOREACTOR_READ, stream->_fileno, .size_bytes = size * count,
                                        .offset_bytes = AT_POSITION, .must_be_plain = true}};
    observe_begin(&seen);
    size_t items = plain(buffer, size, count, stream);
    observe_end(&seen, (long)(items * size));
    return items;
}

WRAPPER(size_t, fread, void *buffer, size_t size, size_t count, FILE *stream) {
    return read_items(NEXT(fread), buffer, size, count, stream);
}

WRAPPER(size_t, fread_unlocked, void *buffer, size_t size, size_t count, FILE *stream) {
    return read_items(NEXT(fread_unlocked), buffer, size, count, stream);
}

#define READS_STREAM(name, stream)                                                                                     \
    FORWARDER(name, int64_t start_ns = observe_wait_begin(), after_stream_read(start_ns, (FILE *)(stream)))

READS_STREAM(__fread_chk, e)
READS_STREAM(__fread_unlocked_chk, e)
READS_STREAM(fgets, c)
READS_STREAM(fgets_unlocked, c)
READS_STREAM(__fgets_chk, d)
READS_STREAM(__fgets_unlocked_chk, d)
READS_STREAM(getline, c)
READS_STREAM(getdelim, d)
READS_STREAM(__getdelim, d)

// A seek fills the buffer at the new position.
#define SEEKS_STREAM(name)                                                                                             \
    FORWARDER(                                                                                                         \
        name, int64_t start_ns = observe_wait_begin(),                                                                 \
        (after_stream_read(start_ns, (FILE *)a), usage_note_seek(&self.usage, descriptor_of((FILE *)a), b, (int)c)))

SEEKS_STREAM(fseek)
SEEKS_STREAM(fseeko)
SEEKS_STREAM(fseeko64)

// ---- Characters ----

READS_STREAM(__uflow, a) // what the inline forms call when the buffer is empty

// Out of line, so that a character from the buffer costs one comparison and a jump.
__attribute__((noinline)) static int refill(struct next *next, const char *name, FILE *stream) {
    int (*plain)(FILE *) = next_of(next, name)->function;
    int64_t start_ns = observe_wait_begin();
    int character = plain(stream);
    after_stream_read(start_ns, stream);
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
        int64_t start_ns = observe_wait_begin();                                                                       \
        int count = NEXT(vf)(stream, format, rest);                                                                    \
        after_stream_read(start_ns, stream);                                                                           \
        return count;                                                                                                  \
    }                                                                                                                  \
    STAND_IN(int, v, const char *format, va_list rest) { return wrap_##vf(stdin, format, rest); }                      \
    STAND_IN(int, f, FILE *stream, const char *format, ...) { PASS_REST(wrap_##vf, stream); }                          \
    STAND_IN(int, plain, const char *format, ...) { PASS_REST(wrap_##vf, stdin); }

// The headers choose among these by the program's C standard.
SCAN_WRAPPERS(scanf, fscanf, vscanf, vfscanf)
SCAN_WRAPPERS(__isoc99_scanf, __isoc99_fscanf, __isoc99_vscanf, __isoc99_vfscanf)
SCAN_WRAPPERS(__isoc23_scanf, __isoc23_fscanf, __isoc23_vscanf, __isoc23_vfscanf)
