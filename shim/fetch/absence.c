#include "fetch/absence.h"

static long status_at(const char *path, int flags, struct statx *status) {
    return sys(statx, AT_FDCWD, path, AT_NO_AUTOMOUNT | flags, STATX_BUT_ATIME, status);
}

const char *absence_look_up(const char *path, struct statx *directory) {
    char prefix[MAX_ABSENT_PATH];
    if (*path != '/' || strlen(path) >= sizeof prefix || status_at("/", 0, directory)) return NULL;
    for (const char *name = path + 1, *end; *name; name = end + (*end == '/')) {
        end = name + strcspn(name, "/");
        *(char *)mempcpy(prefix, path, (size_t)(end - path)) = '\0';
        struct statx status = {0};
        long result = status_at(prefix, AT_SYMLINK_NOFOLLOW, &status);
        if (result == -ENOENT) return name;
        // What a link lacks is missing from another directory than this.
        if (!result && *end && S_ISLNK(status.stx_mode)) result = status_at(prefix, 0, &status);
        if (result || !S_ISDIR(status.stx_mode)) return NULL;
        *directory = status;
    }
    return NULL;
}
