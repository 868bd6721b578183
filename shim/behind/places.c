#include "behind/places.h"

#include <sys/sysmacros.h>

#include "storage/mount.h"

enum { MOST_LINKS = 40 }; // as in the kernel

static long peek(int fd, const char *path, int flags, struct statx *status) {
    return sys(statx, fd, path, flags | AT_EMPTY_PATH | AT_STATX_DONT_SYNC | AT_NO_AUTOMOUNT, STATX_TYPE, status);
}

static bool is_remote(const struct statx *status) { return mount_has(mount_learn(status), WRITES_BEHIND); }

static struct place elsewhere(const struct statx *status, bool is_file) {
    return (struct place){PLACE_ELSEWHERE, .is_file = is_file,
                          .is_on_disk = !mount_is(mount_learn(status), STORAGE_PSEUDO)};
}

static bool read_link(int fd, const char *path, char *content, size_t room_bytes) {
    long length = sys(readlinkat, fd, path, content, room_bytes);
    if (length <= 0 || (size_t)length == room_bytes) return false;
    content[length] = '\0';
    return true;
}

static bool find_path(int fd, char found[PATH_MAX]) {
    char link[DESCRIPTOR_PATH_BYTES] = "/proc/thread-self/cwd";
    if (fd != AT_FDCWD) put_descriptor_path(link, fd);
    return read_link(AT_FDCWD, link, found, PATH_MAX) && *found == '/';
}

// `name` in `directory`. Either may be empty.
static struct place remote(int fd, const char *directory, const char *name, const struct statx *status, unsigned traits,
                           char found[PATH_MAX]) {
    long opened = *directory ? sys(openat, fd, directory, O_PATH | O_CLOEXEC) : fd;
    bool is_found = (opened >= 0 || !*directory) && find_path((int)opened, found);
    if (*directory && opened >= 0) sys(close, opened);
    if (opened == -ENOENT || opened == -ENOTDIR) return (struct place){PLACE_NOWHERE};
    if (!is_found || strlen(found) + 1 + strlen(name) >= PATH_MAX) return (struct place){PLACE_UNKNOWN};
    if (*name) strcpy(stpcpy(found + (found[1] ? strlen(found) : 0), "/"), name);
    return (struct place){PLACE_REMOTE, traits, makedev(status->stx_dev_major, status->stx_dev_minor)};
}

struct place place_of_descriptor(int fd, char found[PATH_MAX]) {
    struct statx status;
    long error = peek(fd, "", 0, &status);
    if (error) return (struct place){error == -ENOSYS || error == -EPERM ? PLACE_UNKNOWN : PLACE_NOWHERE};
    if (!S_ISREG(status.stx_mode) && !S_ISDIR(status.stx_mode) && !S_ISLNK(status.stx_mode))
        return (struct place){PLACE_ELSEWHERE};
    uint32_t file = S_ISREG(status.stx_mode) ? spool_file_of(fd) : 0;
    if (file) return (struct place){PLACE_SPOOL, BY_DESCRIPTOR, .file = file};
    if (is_remote(&status)) return remote(fd, "", "", &status, BY_DESCRIPTOR, found);
    return elsewhere(&status, S_ISREG(status.stx_mode));
}

// ---- Paths ----

// Takes the last name off `path`, and leaves its directory.
static void split(char *path, char name[PATH_MAX]) {
    char *last = (char *)last_name(path);
    *(char *)mempcpy(name, last, strcspn(last, "/")) = '\0';
    last[*last == '/'] = '\0';
}

static bool is_dots(const char *name) { return !*name || !strcmp(name, ".") || !strcmp(name, ".."); }

static unsigned traits_of(const char *path) {
    while (!strncmp(path, "../", 3) && path[3]) path += 3;
    const char *up = strstr(path, "/..");
    while (up && up[3] && up[3] != '/') up = strstr(up + 1, "/..");
    return (up ? IS_INDIRECT : 0) | (strchr(path, '\0')[-1] == '/' ? IS_DIRECTORY : 0);
}

// Replaces the last name of `path`, which starts at `name`, with the content of that link.
static bool expand_link(int fd, char path[PATH_MAX], char *name, char content[PATH_MAX]) {
    if (!read_link(fd, path, content, (size_t)(path + PATH_MAX - name))) return false;
    strcpy(*content == '/' ? path : name, content);
    return true;
}

// The path is in `directory`, which this overwrites.
static struct place resolve(int fd, char directory[PATH_MAX], bool follows, char found[PATH_MAX], char name[PATH_MAX]) {
    unsigned traits = 0;
    struct statx parent, status;
    for (int links = 0; links < MOST_LINKS; links++) {
        traits |= traits_of(directory);
        split(directory, name);
        long error;
        while ((error = peek(fd, directory, 0, &parent)) && *directory && strcmp(directory, "/")) {
            traits |= IS_CUT_SHORT;
            split(directory, name);
        }
        if (error) return (struct place){error == -ENOSYS || error == -EPERM ? PLACE_UNKNOWN : PLACE_NOWHERE};
        if (!is_dots(name) && is_remote(&parent)) return remote(fd, directory, name, &parent, traits, found);

        char *last = strchr(directory, '\0');
        strcpy(last, name);
        if (peek(fd, directory, AT_SYMLINK_NOFOLLOW, &status)) return elsewhere(&parent, false);
        if (is_remote(&status)) return remote(fd, directory, "", &status, traits | IS_INDIRECT, found);
        if (!S_ISLNK(status.stx_mode)) return elsewhere(&status, S_ISREG(status.stx_mode));
        if (mount_is(mount_learn(&parent), STORAGE_PSEUDO) && *name >= '0' && *name <= '9')
            return (struct place){PLACE_DESCRIPTOR};
        if (!follows && !(traits & (IS_DIRECTORY | IS_CUT_SHORT))) return elsewhere(&status, false);
        if (!expand_link(fd, directory, last, name)) return (struct place){PLACE_UNKNOWN};
    }
    return (struct place){PLACE_NOWHERE};
}

struct place place_of_path(int fd, const char *path, bool follows, char found[PATH_MAX], char scratch[2][PATH_MAX]) {
    if (!*path || strlen(path) >= PATH_MAX) return (struct place){PLACE_NOWHERE};
    struct place place = resolve(fd, strcpy(scratch[0], path), follows, found, scratch[1]);
    if (place.kind != PLACE_DESCRIPTOR || !follows) return place;
    long opened = sys(openat, fd, scratch[0], O_PATH | O_CLOEXEC);
    if (opened < 0) return (struct place){opened == -EMFILE ? PLACE_UNKNOWN : PLACE_NOWHERE};
    place = place_of_descriptor((int)opened, found);
    sys(close, opened);
    place.traits = IS_INDIRECT;
    if (place.kind == PLACE_SPOOL) return (struct place){PLACE_DESCRIPTOR};
    return place;
}

bool place_follow(struct place *place, char found[PATH_MAX], char scratch[2][PATH_MAX]) {
    char *path = strcpy(scratch[0], found);
    if (!expand_link(AT_FDCWD, path, (char *)last_name(path), scratch[1])) return false;
    unsigned traits = place->traits;
    *place = resolve(AT_FDCWD, path, true, found, scratch[1]);
    place->traits |= traits;
    return true;
}
