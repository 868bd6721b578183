// Attributes, rights and links.
#include "base/host.h"
#include "interpose/interpose.h"
#include "storage/early_reads.h"

// An empty path stands for the descriptor itself. A bad pointer is left for the kernel to refuse.
static const char *name_in(const char *path, int flags) {
    if (!(flags & AT_EMPTY_PATH) || !settings.on) return path;
    return !path || (host_can_read(path, 1) && !*path) ? NULL : path;
}

static inline bool skips(void) { return !atimes_any_kept() && observe_skips(); }
static bool may_restore(long result) { return atimes_any_kept() && result == 0 && settings.on; }

#define STAT(name, arguments, fd, path, ...)                                                                           \
    if (skips()) return NEXT(name) arguments;                                                                          \
    long result = ALWAYS_OBSERVED(name, arguments, FOREACTOR_STAT, fd, path, __VA_ARGS__);                             \
    if (may_restore(result)) atimes_restore(path ? -1 : fd, status);                                                   \
    return (int)result

// Programs that were built before glibc 2.33 call the forms that take a version.
#define STAT_WRAPPERS(suffix)                                                                                          \
    WRAPPER(int, stat##suffix, const char *path, void *status) {                                                       \
        STAT(stat##suffix, (path, status), AT_FDCWD, path, .buffer = status);                                          \
    }                                                                                                                  \
    WRAPPER(int, lstat##suffix, const char *path, void *status) {                                                      \
        STAT(lstat##suffix, (path, status), AT_FDCWD, path, AT_SYMLINK_NOFOLLOW, .buffer = status);                    \
    }                                                                                                                  \
    WRAPPER(int, fstat##suffix, int fd, void *status) {                                                                \
        STAT(fstat##suffix, (fd, status), fd, NULL, .buffer = status);                                                 \
    }                                                                                                                  \
    WRAPPER(int, fstatat##suffix, int fd, const char *path, void *status, int flags) {                                 \
        STAT(fstatat##suffix, (fd, path, status, flags), fd, name_in(path, flags), flags,                              \
             .buffer = path ? status : NULL);                                                                          \
    }                                                                                                                  \
    WRAPPER(int, __xstat##suffix, int version, const char *path, void *status) {                                       \
        STAT(__xstat##suffix, (version, path, status), AT_FDCWD, path, 0);                                             \
    }                                                                                                                  \
    WRAPPER(int, __lxstat##suffix, int version, const char *path, void *status) {                                      \
        STAT(__lxstat##suffix, (version, path, status), AT_FDCWD, path, AT_SYMLINK_NOFOLLOW);                          \
    }                                                                                                                  \
    WRAPPER(int, __fxstat##suffix, int version, int fd, void *status) {                                                \
        STAT(__fxstat##suffix, (version, fd, status), fd, NULL, 0);                                                    \
    }                                                                                                                  \
    WRAPPER(int, __fxstatat##suffix, int version, int fd, const char *path, void *status, int flags) {                 \
        STAT(__fxstatat##suffix, (version, fd, path, status, flags), fd, name_in(path, flags), flags);                 \
    }

STAT_WRAPPERS()
STAT_WRAPPERS(64)

WRAPPER(int, statx, int fd, const char *path, int flags, unsigned mask, void *status) {
    if (skips()) return NEXT(statx)(fd, path, flags, mask, status);
    long result =
        ALWAYS_OBSERVED(statx, (fd, path, flags, mask, status), FOREACTOR_STAT, fd, name_in(path, flags), flags);
    if (may_restore(result)) atimes_restore_extended(name_in(path, flags) ? -1 : fd, status);
    return (int)result;
}

// ---- Rights. Asking for them needs the attributes, so a graph that guesses is shown a stat. ----

#define ASKS_RIGHTS(name, directory, path, flags)                                                                      \
    WRAPPER(int, name, long a, long b, long c, long d) {                                                               \
        if (self.exact_runs) return NEXT(name)(a, b, c, d);                                                            \
        OBSERVED(name, (a, b, c, d), FOREACTOR_STAT, (int)(directory), (char *)(path),                                 \
                 (int)(flags)&AT_SYMLINK_NOFOLLOW, .must_be_plain = true);                                             \
    }

ASKS_RIGHTS(access, AT_FDCWD, a, 0)
ASKS_RIGHTS(eaccess, AT_FDCWD, a, 0)
ASKS_RIGHTS(euidaccess, AT_FDCWD, a, 0)
ASKS_RIGHTS(faccessat, a, b, d)

// ---- Links ----

#define READLINK(name, arguments, directory, plain)                                                                    \
    OBSERVED(name, arguments, FOREACTOR_READLINK, directory, path, .buffer = buffer, .size_bytes = size,               \
             .must_be_plain = (plain))

WRAPPER(ssize_t, readlink, const char *path, char *buffer, size_t size) {
    READLINK(readlink, (path, buffer, size), AT_FDCWD, false);
}

WRAPPER(ssize_t, readlinkat, int fd, const char *path, char *buffer, size_t size) {
    READLINK(readlinkat, (fd, path, buffer, size), fd, false);
}

WRAPPER(ssize_t, __readlink_chk, const char *path, char *buffer, size_t size, size_t room) {
    READLINK(__readlink_chk, (path, buffer, size, room), AT_FDCWD, size > room);
}

WRAPPER(ssize_t, __readlinkat_chk, int fd, const char *path, char *buffer, size_t size, size_t room) {
    READLINK(__readlinkat_chk, (fd, path, buffer, size, room), fd, size > room);
}
