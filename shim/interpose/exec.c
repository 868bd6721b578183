// Running other programs, of which some cannot load this library.
#include <spawn.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/heap.h"
#include "base/preload.h"
#include "interpose/interpose.h"

typedef char *const *strings;

static size_t room_needed(strings environment) { return settings.on ? preload_room_needed(environment) : 0; }

// Replaces `environment` with a copy in the caller's frame, if need be.
#define SUIT(environment)                                                                                              \
    size_t room_bytes = room_needed(environment);                                                                      \
    _Alignas(char *) char room[room_bytes + 1];                                                                        \
    if (room_bytes) environment = preload_strip(environment, room)

// ---- With an environment ----

WRAPPER(int, execve, const char *path, strings words, strings environment) {
    learn_before_leaving();
    SUIT(environment);
    return NEXT(execve)(path, words, environment);
}

WRAPPER(int, execvpe, const char *name, strings words, strings environment) {
    learn_before_leaving();
    SUIT(environment);
    return NEXT(execvpe)(name, words, environment);
}

WRAPPER(int, fexecve, int fd, strings words, strings environment) {
    learn_before_leaving();
    SUIT(environment);
    return NEXT(fexecve)(fd, words, environment);
}

WRAPPER(int, execveat, int directory, const char *path, strings words, strings environment, int flags) {
    learn_before_leaving();
    SUIT(environment);
    return NEXT(execveat)(directory, path, words, environment, flags);
}

#define SPAWN_WRAPPER(name, searches)                                                                                  \
    WRAPPER(int, name, pid_t *child, const char *path, void *actions, void *options, strings words,                    \
            strings environment) {                                                                                     \
        observe_new_task();                                                                                            \
        SUIT(environment);                                                                                             \
        return NEXT(name)(child, path, actions, options, words, environment);                                          \
    }

SPAWN_WRAPPER(posix_spawn, false)
SPAWN_WRAPPER(posix_spawnp, true)

// ---- With the process's own ----

WRAPPER(int, execv, const char *path, strings words) {
    strings environment = environ;
    learn_before_leaving();
    SUIT(environment);
    return room_bytes ? NEXT(execve)(path, words, environment) : NEXT(execv)(path, words);
}

WRAPPER(int, execvp, const char *name, strings words) {
    strings environment = environ;
    learn_before_leaving();
    SUIT(environment);
    return room_bytes ? NEXT(execvpe)(name, words, environment) : NEXT(execvp)(name, words);
}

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

STAND_IN(int, execl, const char *path, char *first, ...) {
    GATHER_WORDS;
    va_end(rest);
    return wrap_execv(path, words);
}

STAND_IN(int, execlp, const char *name, char *first, ...) {
    GATHER_WORDS;
    va_end(rest);
    return wrap_execvp(name, words);
}

STAND_IN(int, execle, const char *path, char *first, ...) {
    GATHER_WORDS;
    strings environment = va_arg(rest, strings);
    va_end(rest);
    return wrap_execve(path, words, environment);
}

// libc starts the shell itself, so the environment is changed for good.
static void before_shell(void) {
    observe_new_task();
    size_t room_bytes = room_needed(environ);
    void *room = room_bytes ? heap_allocate(room_bytes) : NULL;
    if (room) environ = preload_strip(environ, room);
}

FORWARDER(system, before_shell(), note_synchronisation())
FORWARDER(popen, before_shell(), )
