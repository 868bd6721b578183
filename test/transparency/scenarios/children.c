// The program runs ./child, which cannot load the shim, in every way there is.
#include <spawn.h>

#include "scenario.h"

static char *const WORDS[] = {"child", "word", NULL};

static void spawn_and_exit(__typeof__(posix_spawn) *spawn, const char *path) {
    pid_t child;
    if (spawn(&child, path, NULL, NULL, WORDS, environ)) abort();
    show_exit(child);
    exit(0);
}

#define STARTED(way, call)                                                                                             \
    MID_WALK(started_by_##way, "files") {                                                                              \
        MUST(setenv("PATH", "/nowhere:.", 1));                                                                         \
        fflush(NULL);                                                                                                  \
        call;                                                                                                          \
        abort();                                                                                                       \
    }

STARTED(execve, execve("./child", WORDS, environ))
STARTED(execv, execv("./child", WORDS))
STARTED(execvp, execvp("child", WORDS))
STARTED(execvpe, execvpe("child", WORDS, environ))
STARTED(execl, execl("./child", "child", "word", NULL))
STARTED(execlp, execlp("child", "child", "word", NULL))
STARTED(execle, execle("./child", "child", "word", NULL, environ))
STARTED(fexecve, fexecve(open("child", O_PATH), WORDS, environ))
STARTED(posix_spawn, spawn_and_exit(posix_spawn, "./child"))
STARTED(posix_spawnp, spawn_and_exit(posix_spawnp, "child"))
STARTED(system, exit(system("./child word") != 0))
STARTED(a_script, execv("./script", WORDS))

// The folder `root` holds a shell and its libraries.
MID_WALK(rooted_and_then_exec, "files") {
    MUST(chroot("root"));
    MUST(chdir("/"));
    fflush(NULL);
    MUST(execl("/bin/sh", "sh", "-c", "echo ran", NULL));
}

MID_WALK(rooted_and_then_system, "files") {
    MUST(chroot("root"));
    MUST(chdir("/"));
    fflush(NULL);
    exit(system("echo ran") != 0);
}
