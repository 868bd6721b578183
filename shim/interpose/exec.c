// Running other programs, of which some cannot load this library.
#include <spawn.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/heap.h"
#include "base/preload.h"
#include "follow/mailbox.h"
#include "interpose/interpose.h"

typedef char *const *strings;

static size_t room_needed(struct program program, bool is_brief, strings environment) {
    return settings.on ? preload_room_needed(program, is_brief, environment) : 0;
}

// Replaces `environment` with a copy in the caller's frame, if need be.
#define SUIT(environment, is_brief, ...)                                                                               \
    size_t room_bytes = room_needed((struct program){__VA_ARGS__}, is_brief, environment);                             \
    _Alignas(char *) char room[room_bytes + 1];                                                                        \
    if (room_bytes) environment = preload_strip(environment, room)

static bool before_exec(strings words) {
    learn_before_leaving();
    return mailbox_note_command(words, false);
}

// ---- With an environment ----

WRAPPER(IN_EVERY_CHILD int, execve, const char *path, strings words, strings environment) {
    SUIT(environment, before_exec(words), AT_FDCWD, path);
    return NEXT(execve)(path, words, environment);
}

WRAPPER(int, execvpe, const char *name, strings words, strings environment) {
    SUIT(environment, before_exec(words), AT_FDCWD, name, .searches_path = true);
    return NEXT(execvpe)(name, words, environment);
}

WRAPPER(int, fexecve, int fd, strings words, strings environment) {
    SUIT(environment, before_exec(words), fd, "");
    return NEXT(fexecve)(fd, words, environment);
}

WRAPPER(int, execveat, int directory, const char *path, strings words, strings environment, int flags) {
    SUIT(environment, before_exec(words), directory, path);
    return NEXT(execveat)(directory, path, words, environment, flags);
}

#define SPAWN_WRAPPER(name, searches)                                                                                  \
    WRAPPER(int, name, pid_t *child, const char *path, void *actions, void *options, strings words,                    \
            strings environment) {                                                                                     \
        observe_new_task();                                                                                            \
        SUIT(environment, mailbox_note_command(words, true), AT_FDCWD, path, searches);                                \
        return NEXT(name)(child, path, actions, options, words, environment);                                          \
    }

SPAWN_WRAPPER(posix_spawn, false)
SPAWN_WRAPPER(posix_spawnp, true)

// ---- With the process's own ----

WRAPPER(IN_EVERY_CHILD int, execv, const char *path, strings words) {
    strings environment = environ;
    SUIT(environment, before_exec(words), AT_FDCWD, path);
    return room_bytes ? NEXT(execve)(path, words, environment) : NEXT(execv)(path, words);
}

WRAPPER(IN_EVERY_CHILD int, execvp, const char *name, strings words) {
    strings environment = environ;
    SUIT(environment, before_exec(words), AT_FDCWD, name, .searches_path = true);
    return room_bytes ? NEXT(execvpe)(name, words, environment) : NEXT(execvp)(name, words);
}

void find_exec_functions(void) { (void)NEXT(execve), (void)NEXT(execvpe), (void)NEXT(execv), (void)NEXT(execvp); }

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
    size_t room_bytes = room_needed((struct program){AT_FDCWD, "/bin/sh"}, false, environ);
    void *room = room_bytes ? heap_allocate(room_bytes) : NULL;
    if (room) environ = preload_strip(environ, room);
}

FORWARDER(system, before_shell(), note_synchronisation())
FORWARDER(popen, before_shell(), )
