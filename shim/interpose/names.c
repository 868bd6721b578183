// Making and removing names, which spoils an early listing of their directory. Opens that create are in open.c.
#include "interpose/interpose.h"

static void changed(long result, long directory, long path) {
    if ((int)result >= 0) observe_name_change((int)directory, (char *)path);
}

#define MAKES(name, directory, path)                                                                                   \
    FORWARDER(name, observe_change((int)(directory), (char *)(path)), changed(result, directory, path))

MAKES(mkdir, AT_FDCWD, a)
MAKES(mkdirat, a, b)
MAKES(mkfifo, AT_FDCWD, a)
MAKES(mkfifoat, a, b)
MAKES(mknod, AT_FDCWD, a)
MAKES(mknodat, a, b)
MAKES(__xmknod, AT_FDCWD, b)
MAKES(__xmknodat, b, c)
MAKES(link, AT_FDCWD, b)
MAKES(linkat, c, d)
MAKES(symlink, AT_FDCWD, b)
MAKES(symlinkat, b, c)
MAKES(bind, AT_FDCWD, 0)

#define TEMPORARY_WRAPPERS(suffix)                                                                                     \
    MAKES(mkstemp##suffix, AT_FDCWD, a)                                                                                \
    MAKES(mkostemp##suffix, AT_FDCWD, a)                                                                               \
    MAKES(mkstemps##suffix, AT_FDCWD, a)                                                                               \
    MAKES(mkostemps##suffix, AT_FDCWD, a)

TEMPORARY_WRAPPERS()
TEMPORARY_WRAPPERS(64)
FORWARDER(mkdtemp, , changed(result ? 0 : -1, AT_FDCWD, a))

// ---- Removing ----

static int removed(int result, int directory, const char *path) {
    changed(result, directory, (long)path);
    return result;
}

static int observed_unlink(int (*plain)(const char *), bool must_be_plain, const char *path) {
    struct observation seen = {.call = {FOREACTOR_UNLINK, AT_FDCWD, path, .must_be_plain = must_be_plain}};
    return (int)(observe_begin(&seen) ? observe_served(&seen) : observe_end(&seen, plain(path)));
}

WRAPPER(int, unlink, const char *path) {
    observe_removal(AT_FDCWD, path);
    return removed(observed_unlink(NEXT(unlink), IS_WRAPPED_AGAIN(unlink), path), AT_FDCWD, path);
}

WRAPPER(int, unlinkat, int fd, const char *path, int flags) {
    observe_removal(fd, path);
    if (flags || observe_skips()) return removed(NEXT(unlinkat)(fd, path, flags), fd, path);
    struct observation seen = {.call = {FOREACTOR_UNLINK, fd, path, .must_be_plain = IS_WRAPPED_AGAIN(unlinkat)}};
    long result = observe_begin(&seen) ? observe_served(&seen) : observe_end(&seen, NEXT(unlinkat)(fd, path, flags));
    return removed((int)result, fd, path);
}

FORWARDER(rmdir, observe_removal(AT_FDCWD, (char *)a), changed(result, AT_FDCWD, a))
FORWARDER(remove, observe_removal(AT_FDCWD, (char *)a), changed(result, AT_FDCWD, a))

#define RENAMES(name, from_directory, from, to_directory, to)                                                          \
    FORWARDER(                                                                                                         \
        name,                                                                                                          \
        (observe_change((int)(from_directory), (char *)(from)), observe_removal((int)(to_directory), (char *)(to))),   \
        (changed(result, from_directory, from), changed(result, to_directory, to)))

RENAMES(rename, AT_FDCWD, a, AT_FDCWD, b)
RENAMES(renameat, a, b, c, d)
RENAMES(renameat2, a, b, c, d)
