// Listing directories.
#include <dirent.h>

#include "interpose/interpose.h"
#include "storage/types.h"
#include "window/entries.h"

enum { OPENDIR_FLAGS = O_RDONLY | O_NONBLOCK | O_DIRECTORY | O_CLOEXEC };

static DIR *observed_opendir(DIR *(*plain)(const char *), bool must_be_plain, const char *path) {
    struct observation seen = {
        .call = {FOREACTOR_OPEN, AT_FDCWD, path, OPENDIR_FLAGS, .must_be_plain = must_be_plain, .allocates = true}};
    DIR *stream = NULL;
    bool is_served = observe_begin(&seen);
    if (is_served && seen.call.result < 0) return observe_served(&seen), NULL;
    if (is_served && !(stream = fdopendir((int)seen.call.result))) sys(close, seen.call.result);
    if (!stream) stream = WITH_ROOM(plain(path), NULL);
    observe_end(&seen, stream ? dirfd(stream) : -1);
    return stream;
}

WRAPPER(DIR *, opendir, const char *path) {
    before_open(AT_FDCWD, path, OPENDIR_FLAGS);
    DIR *stream = observe_skips() ? WITH_ROOM(NEXT(opendir)(path), NULL)
                                  : observed_opendir(NEXT(opendir), IS_WRAPPED_AGAIN(opendir), path);
    if (stream) note_own_descriptor(dirfd(stream));
    return stream;
}

// ---- Streams ----

void before_closedir(const DIR *stream) {
    struct entries *entries = entries_of(stream);
    if (entries) entries_detach(entries);
}

// Only the first stream that is read after a directory's open gets the chance.
static struct entries *served_entries(DIR *stream, bool may_attach) {
    struct entries *entries = entries_of(stream);
    if (entries || !self.next_directory || !may_attach || !thread_enter()) return entries;
    entries = entries_attach(stream, self.next_directory);
    release(self.next_directory);
    self.next_directory = NULL;
    thread_leave();
    return entries;
}

static inline struct dirent64 *note_entry(DIR *stream, struct dirent64 *entry) {
    if (types_any_marked()) entry ? types_restore(dirfd(stream), entry) : types_note_end(dirfd(stream));
    return entry;
}

static struct dirent64 *observed_readdir(struct next *next, DIR *stream) {
    struct entries *entries = served_entries(stream, next->is_libc);
    if (entries) return entries_next(entries);
    int64_t start_ns = graph_on(FOREACTOR_ON_LIST) ? observe_wait_begin() : 0;
    struct dirent64 *entry = ((struct dirent64 * (*)(DIR *)) next->function)(stream);
    observe_wait_end(start_ns, -1, WAIT_LIST);
    return entry;
}

static inline struct dirent64 *read_entry(struct next *next, DIR *stream) {
    struct dirent64 *entry = note_entry(stream, observed_readdir(next, stream));
    if (USUALLY(entry)) observe_entry(entry->d_name);
    return entry;
}

typedef int reentrant_reader(DIR *, struct dirent64 *, struct dirent64 **);

static int copy_entry(reentrant_reader *plain, DIR *stream, struct dirent64 *copy, struct dirent64 **result) {
    struct entries *entries = entries_of(stream);
    if (entries) {
        int error = entries_copy_next(entries, copy);
        *result = note_entry(stream, error ? NULL : copy);
        return error == ENOENT ? 0 : error;
    }
    int error = plain(stream, copy, result);
    if (!error) note_entry(stream, *result);
    return error;
}

// On 64-bit systems the two kinds of entry are one.
#define READDIR_WRAPPERS(name)                                                                                         \
    WRAPPER(struct dirent64 *, name, DIR *stream) { return read_entry(next_of(&next_##name, #name), stream); }         \
    WRAPPER(int, name##_r, DIR *stream, struct dirent64 *copy, struct dirent64 **result) {                             \
        return copy_entry(NEXT(name##_r), stream, copy, result);                                                       \
    }

READDIR_WRAPPERS(readdir)
READDIR_WRAPPERS(readdir64)

bool lists_with_libc(void) { return !IS_WRAPPED_AGAIN(opendir) && !IS_WRAPPED_AGAIN(readdir); }

static void stop_serving(DIR *stream) { before_closedir(stream); }

WRAPPER(void, rewinddir, DIR *stream) {
    stop_serving(stream);
    NEXT(rewinddir)(stream);
}

WRAPPER(void, seekdir, DIR *stream, long position) {
    types_note_seek();
    struct entries *entries = entries_of(stream);
    if (entries && entries_seek(entries, position)) return;
    stop_serving(stream);
    NEXT(seekdir)(stream, position);
}

WRAPPER(long, telldir, DIR *stream) {
    const struct entries *entries = entries_of(stream);
    return entries ? entries_tell(entries) : NEXT(telldir)(stream);
}

// ---- Records ----

// They need not be aligned.
void after_getdents(int fd, char *records, long size_bytes) {
    if (!size_bytes) types_note_end(fd);
    unsigned short record_bytes;
    for (char *record = records; record < records + size_bytes; record += record_bytes) {
        memcpy(&record_bytes, record + offsetof(struct dirent64, d_reclen), sizeof record_bytes);
        const char *name = record + offsetof(struct dirent64, d_name);
        observe_entry(name);
        types_restore_at(fd, name, (unsigned char *)record + offsetof(struct dirent64, d_type));
    }
}

WRAPPER(ssize_t, getdents64, int fd, char *records, size_t size) {
    int64_t start_ns = observe_wait_begin();
    ssize_t length = NEXT(getdents64)(fd, records, size);
    observe_wait_end(start_ns, -1, WAIT_LIST);
    after_getdents(fd, records, length);
    return length;
}

// ---- Scans, for which glibc reads the listing itself ----

typedef int filter(const struct dirent64 *);

struct scan {
    int fd;
    filter *keeps;
    int64_t start_ns;
};

static THREAD_LOCAL struct scan scan;

// The filter sees each entry before it is copied to the list.
static int restore_and_filter(const struct dirent64 *entry) {
    types_restore(scan.fd, (struct dirent64 *)entry);
    return !scan.keeps || scan.keeps(entry);
}

// Returns the scan that this one is inside, since a filter may start another.
static struct scan begin_scan(int directory, const char *path, long *keeps) {
    struct scan outer = scan;
    learn_before_scan(directory, path);
    // A helper may get to the directory first even now.
    bool may_lose_types = settings.on && mounts_any_remote();
    scan = (struct scan){may_lose_types ? (int)sys(openat, directory, path, O_PATH | O_CLOEXEC) : -1, (filter *)*keeps};
    scan.start_ns = observe_wait_begin();
    if (scan.fd >= 0) *keeps = (long)restore_and_filter;
    return outer;
}

static void end_scan(struct scan outer, int count, struct dirent64 ***list) {
    observe_wait_end(scan.start_ns, -1, WAIT_LIST);
    if (scan.fd >= 0) {
        types_note_end(scan.fd);
        sys(close, scan.fd);
    }
    scan = outer;
    for (int i = 0; i < count; i++) observe_entry((*list)[i]->d_name);
}

#define SCANS(name, directory, path, list, keeps)                                                                      \
    FORWARDER(name, struct scan outer = begin_scan((int)(directory), (char *)(path), &(keeps)),                        \
              end_scan(outer, (int)result, (void *)(list)))

SCANS(scandir, AT_FDCWD, a, b, c)
SCANS(scandir64, AT_FDCWD, a, b, c)
SCANS(scandirat, a, b, c, d)
SCANS(scandirat64, a, b, c, d)
