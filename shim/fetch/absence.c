#include "fetch/absence.h"

#include "storage/changes.h"
#include "storage/mount.h"

static long status_at(const char *path, int flags, struct statx *status) {
    return sys(statx, AT_FDCWD, path, AT_NO_AUTOMOUNT | flags, STATX_BUT_ATIME, status);
}

long absence_look_up(struct absence *absence, struct statx *directory, const char *path) {
    char prefix[MAX_ABSENT_PATH];
    *absence = (struct absence){0};
    if (*path != '/' || strlen(path) >= sizeof prefix || status_at("/", 0, directory)) return 0;
    for (const char *name = path + 1, *end; *name; name = end + (*end == '/')) {
        end = name + strcspn(name, "/");
        *(char *)mempcpy(prefix, path, (size_t)(end - path)) = '\0';
        unsigned name_changes = name_changes_in(identity_of(directory));
        struct statx status = {0};
        long result = status_at(prefix, AT_SYMLINK_NOFOLLOW, &status);
        if (result == -ENOENT) {
            if (mount_serves(mount_learn(directory), SERVED_ABSENCE)) *absence = (struct absence){name, name_changes};
            return result;
        }
        // What a link lacks is missing from another directory than this.
        if (!result && *end && S_ISLNK(status.stx_mode)) result = status_at(prefix, 0, &status);
        if (result || !S_ISDIR(status.stx_mode)) return 0;
        *directory = status;
    }
    return 0;
}
