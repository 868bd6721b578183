// Functions whose arguments cannot be passed on one by one. Each ends in the form of it that takes a list, which has a
// row in table.h.
#include <stdarg.h>

#include "base/base.h"

// Under C names of our own, since libc's headers would choose among the forms by the C standard.
#define DECLARE(name, ...) EXPORT int wrap_##name(__VA_ARGS__) __asm__(#name)
#define STAND_IN(name, ...)                                                                                            \
    DECLARE(name, __VA_ARGS__);                                                                                        \
    int wrap_##name(__VA_ARGS__)

// ---- Formats ----

#define PASS_REST(function, ...)                                                                                       \
    va_list rest;                                                                                                      \
    va_start(rest, format);                                                                                            \
    int count = wrap_##function(__VA_ARGS__, rest);                                                                    \
    va_end(rest);                                                                                                      \
    return count

#define SCANNERS(scanf, fscanf, vscanf, vfscanf)                                                                       \
    DECLARE(vscanf, const char *, va_list);                                                                            \
    DECLARE(vfscanf, void *, const char *, va_list);                                                                   \
    STAND_IN(scanf, const char *format, ...) { PASS_REST(vscanf, format); }                                            \
    STAND_IN(fscanf, void *stream, const char *format, ...) { PASS_REST(vfscanf, stream, format); }

SCANNERS(scanf, fscanf, vscanf, vfscanf)
SCANNERS(__isoc99_scanf, __isoc99_fscanf, __isoc99_vscanf, __isoc99_vfscanf)
SCANNERS(__isoc23_scanf, __isoc23_fscanf, __isoc23_vscanf, __isoc23_vfscanf)

DECLARE(vdprintf, int, const char *, va_list);
DECLARE(__vdprintf_chk, int, int, const char *, va_list);
STAND_IN(dprintf, int fd, const char *format, ...) { PASS_REST(vdprintf, fd, format); }
STAND_IN(__dprintf_chk, int fd, int level, const char *format, ...) { PASS_REST(__vdprintf_chk, fd, level, format); }

DECLARE(vfprintf, void *, const char *, va_list);
DECLARE(__vfprintf_chk, void *, int, const char *, va_list);
STAND_IN(fprintf, void *stream, const char *format, ...) { PASS_REST(vfprintf, stream, format); }
STAND_IN(_IO_fprintf, void *stream, const char *format, ...) { PASS_REST(vfprintf, stream, format); }
STAND_IN(__fprintf_chk, void *stream, int level, const char *format, ...) {
    PASS_REST(__vfprintf_chk, stream, level, format);
}

// ---- Commands ----

// Declares `words`, and leaves `rest` after their NULL.
#define GATHER_WORDS                                                                                                   \
    va_list rest;                                                                                                      \
    va_start(rest, first);                                                                                             \
    size_t count = 1;                                                                                                  \
    for (const char *word = first; word; word = va_arg(rest, char *)) count++;                                         \
    va_end(rest);                                                                                                      \
    char *words[count];                                                                                                \
    va_start(rest, first);                                                                                             \
    for (size_t i = 0; i < count; i++) words[i] = i ? va_arg(rest, char *) : first

STAND_IN(execl, const char *path, char *first, ...) {
    GATHER_WORDS;
    va_end(rest);
    return execv(path, words);
}

STAND_IN(execlp, const char *name, char *first, ...) {
    GATHER_WORDS;
    va_end(rest);
    return execvp(name, words);
}

STAND_IN(execle, const char *path, char *first, ...) {
    GATHER_WORDS;
    char **environment = va_arg(rest, char **);
    va_end(rest);
    return execve(path, words, environment);
}
