// Resolving a path, whose look-ups libc makes where no wrapper sees them. Only `--learn` hears of it, as one stat.
#include <limits.h>

#include "fetch/absence.h"
#include "interpose/interpose.h"

typedef char *resolver(const char *path, char *resolved);

// glibc leaves the resolved path up to the name that was missing.
static bool resolve_as_far_as_found(resolver *plain, const struct call *call, char *resolved) {
    char found[MAX_ABSENT_PATH + 1];
    strcpy(mempcpy(found, call->path, call->found_bytes), ".");
    if (!plain(found, resolved)) return false;
    const char *name = call->path + call->found_bytes;
    size_t length = resolved[1] ? strlen(resolved) : 0, name_length = strcspn(name, "/");
    if (length + 1 + name_length >= PATH_MAX) return false;
    resolved[length] = '/';
    *(char *)mempcpy(resolved + length + 1, name, name_length) = '\0';
    return true;
}

static char *resolve(struct next *next, const char *path, char *resolved) {
    resolver *plain = next->function;
    if (!settings.learns || self.exact_runs || !path) return plain(path, resolved);
    struct observation seen = {.call = {FOREACTOR_STAT, AT_FDCWD, path, .must_be_plain = !next->is_libc}};
    bool is_absent = observe_begin(&seen) && (!resolved || resolve_as_far_as_found(plain, &seen.call, resolved));
    if (is_absent) return observe_served(&seen), NULL;
    char *result = plain(path, resolved);
    observe_end(&seen, result ? 0 : -1);
    return result;
}

WRAPPER(char *, realpath, const char *path, char *resolved) {
    return resolve(next_of(&next_realpath, "realpath"), path, resolved);
}

WRAPPER(char *, __realpath_chk, const char *path, char *resolved, size_t room) {
    if (room < PATH_MAX || !settings.learns || IS_WRAPPED_AGAIN(__realpath_chk))
        return NEXT(__realpath_chk)(path, resolved, room);
    return wrap_realpath(path, resolved);
}
