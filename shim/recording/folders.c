#include "recording/folders.h"

#include <fcntl.h>
#include <limits.h>
#include <sys/stat.h>

#include "recording/errand.h"

// Level 0 is the file's own folder, and each next one is the parent of the last.
static const char *folder_of(char *folder, const char *file, unsigned level) {
    strcpy(folder, file);
    for (unsigned i = 0; i <= level; i++) folder[MAX(last_name(folder) - folder, 1)] = '\0';
    return folder;
}

static long status_of(const char *folder, struct stat *status) {
    long error = sys(newfstatat, AT_FDCWD, folder, status, 0);
    errand_note_progress();
    return error;
}

unsigned folders_missing(const char *file) {
    char folder[PATH_MAX];
    struct stat status;
    unsigned count = 0;
    while (count <= OWN_FOLDERS && status_of(folder_of(folder, file, count), &status) == -ENOENT) count++;
    return count;
}

// Root may write anywhere, and would leave the owner something that they can neither use nor remove. For one of root's
// own folders, such as /tmp, the kernel's check will do.
static long check_owner(const char *folder) {
    struct stat status = {0};
    long error = status_of(folder, &status);
    return error ? error : status.st_uid == 0 || status.st_uid == sys(geteuid, 0) ? 0 : -EPERM;
}

long folders_make(const char *file, unsigned count) {
    if (count > OWN_FOLDERS) count = 0;
    char folder[PATH_MAX];
    long error = check_owner(folder_of(folder, file, count));
    while (!error && count--) {
        error = sys(mkdirat, AT_FDCWD, folder_of(folder, file, count), S_IRWXU);
        if (!error || error == -EEXIST) error = check_owner(folder);
    }
    return error;
}
