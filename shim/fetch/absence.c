#include "fetch/absence.h"

#include "storage/changes.h"
#include "storage/mount.h"

static long status_at(const char *path, int flags, struct statx *status) {
    return sys(statx, AT_FDCWD, path, AT_NO_AUTOMOUNT | flags, STATX_BUT_ATIME, status);
}

// The kernel's own clients remember what is missing, unless they have been mounted not to.
static bool forgets_missing_names(const char *path, uint64_t device, bool on_any_mount) {
    const struct mount *mount = mount_recall(device);
    long handle = mount ? -1 : sys(openat, AT_FDCWD, path, O_PATH | O_DIRECTORY);
    if (handle >= 0) mount = mount_learn(device, (int)handle), sys(close, handle);
    return mount_is_remote(mount) ? mount->has_own_server : mount_is_local(mount) && on_any_mount;
}

long absence_look_up(struct absence *absence, struct statx *directory, const char *path, bool on_any_mount) {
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
            prefix[name - path] = '\0';
            if (forgets_missing_names(prefix, identity_of(directory).device, on_any_mount))
                *absence = (struct absence){name, name_changes};
            return result;
        }
        // What a link lacks is missing from another directory than this.
        if (!result && *end && S_ISLNK(status.stx_mode)) result = status_at(prefix, 0, &status);
        if (result || !S_ISDIR(status.stx_mode)) return 0;
        *directory = status;
    }
    return 0;
}
