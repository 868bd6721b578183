// Listing directories, and removing names from them.
#include <dirent.h>

#include "graph/thread.h"
#include "interpose/interpose.h"
#include "window/mailbox.h"

WRAPPER(DIR *, opendir, const char *path) {
    struct observation seen = {
        .act = {FOREACTOR_OPEN, AT_FDCWD, path, O_RDONLY | O_NONBLOCK | O_DIRECTORY | O_CLOEXEC}};
    seen.act.must_be_plain = IS_WRAPPED_AGAIN(opendir);
    DIR *stream = NULL;
    if (observe_begin(&seen) && !(stream = fdopendir((int)seen.act.result))) sys(close, seen.act.result);
    if (!stream) stream = NEXT(opendir)(path);
    mailbox_make_room((int)observe_end(&seen, stream ? dirfd(stream) : -1));
    return stream;
}

static bool follows_listings(void) { return settings.on_event[FOREACTOR_ON_LIST]; }

static struct dirent64 *read_entry(struct dirent64 *(*plain)(DIR *), DIR *stream) {
    if (!follows_listings()) return plain(stream);
    int64_t start_ns = observe_skips() ? 0 : observe_wait_begin();
    struct dirent64 *entry = plain(stream);
    if (start_ns) observe_wait_end(start_ns, -1);
    if (entry) listed_add(entry->d_name);
    return entry;
}

// On 64-bit systems the two kinds of entry are one.
WRAPPER(struct dirent64 *, readdir, DIR *stream) { return read_entry(NEXT(readdir), stream); }
WRAPPER(struct dirent64 *, readdir64, DIR *stream) { return read_entry(NEXT(readdir64), stream); }

WRAPPER(ssize_t, getdents64, int fd, char *records, size_t size) {
    int64_t start_ns = observe_wait_begin();
    ssize_t length = NEXT(getdents64)(fd, records, size);
    observe_wait_end(start_ns, -1);
    for (ssize_t at = 0; at < length && follows_listings();) {
        unsigned short record_bytes;
        memcpy(&record_bytes, records + at + offsetof(struct dirent64, d_reclen), sizeof record_bytes);
        listed_add(records + at + offsetof(struct dirent64, d_name));
        at += record_bytes;
    }
    return length;
}

// glibc reads these listings itself, unseen by the wrappers above.
static void note_scanned(long count, long list_address) {
    for (int i = 0; i < (int)count && follows_listings(); i++)
        listed_add((*(struct dirent64 ***)list_address)[i]->d_name);
}

FORWARDER(scandir, , note_scanned(result, b))
FORWARDER(scandir64, , note_scanned(result, b))

// On a network file system, a file that is removed while open lingers under a hidden name, and its
// directory cannot be removed.
static void before_removal(void) { thread_release_files(true); }

WRAPPER(int, unlink, const char *path) {
    before_removal();
    OBSERVED(unlink, (path), FOREACTOR_UNLINK, AT_FDCWD, path);
}

WRAPPER(int, unlinkat, int fd, const char *path, int flags) {
    before_removal();
    if (flags) return NEXT(unlinkat)(fd, path, flags);
    OBSERVED(unlinkat, (fd, path, flags), FOREACTOR_UNLINK, fd, path);
}

FORWARDER(remove, before_removal(), )
FORWARDER(rename, before_removal(), )
FORWARDER(renameat, before_removal(), )
FORWARDER(renameat2, before_removal(), )
