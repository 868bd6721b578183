// Functions whose first version, which old programs still call, does something else than the newest.
#include <ftw.h>
#include <glob.h>
#include <spawn.h>

#include "scenario.h"

#if defined(__x86_64__)

#define FIRST_VERSION(name)                                                                                            \
    __typeof__(name) first_##name;                                                                                     \
    __asm__(".symver first_" #name ", " #name "@GLIBC_2.2.5")

FIRST_VERSION(posix_spawn);
FIRST_VERSION(realpath);
FIRST_VERSION(nftw);

MID_WALK(versioned_posix_spawn, "files") {
    char *words[] = {"job", NULL};
    pid_t child;
    int fd = (int)MUST(creat("job", 0755));
    MUST(dprintf(fd, "echo a script with no first line\n"));
    MUST(close(fd));
    fflush(NULL);
    if (!first_posix_spawn(&child, "./job", NULL, NULL, words, environ)) show_exit(child);
    printf("the newest: %s\n", strerror(posix_spawn(&child, "./job", NULL, NULL, words, environ)));
}

MID_WALK(versioned_realpath, "files") {
    printf("the first: %s\n", first_realpath("spare", NULL) ? "resolved" : strerror(errno));
    printf("the newest: %s\n", realpath("spare", NULL) ? "resolved" : strerror(errno));
}

static int skip_siblings(const char *path, const struct stat *status, int type, struct FTW *place) {
    (void)path, (void)status, (void)type;
    return place->level ? FTW_SKIP_SIBLINGS : FTW_CONTINUE;
}

MID_WALK(versioned_nftw, "files") {
    printf("the first: %d\n", first_nftw("nested", skip_siblings, 4, FTW_ACTIONRETVAL));
    printf("the newest: %d\n", nftw("nested", skip_siblings, 4, FTW_ACTIONRETVAL));
}

#endif
