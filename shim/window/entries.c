#include "window/entries.h"

#include "base/heap.h"

// A recursive walk holds a stream for each level. Deeper ones are read plainly.
enum { MAX_STREAMS = 32 };

struct entries {
    const DIR *_Atomic stream;
    char *records;
    size_t size_bytes, at_bytes, asked;
    long position;
};

static struct entries slots[MAX_STREAMS];
atomic_uint served_stream_count;

static struct dirent64 *record_at(const struct entries *entries, size_t at_bytes) {
    return (void *)(entries->records + at_bytes);
}

struct entries *entries_find(const DIR *stream) {
    for (struct entries *entries = slots; entries < slots + MAX_STREAMS; entries++)
        if (entries->stream == stream) return entries;
    return NULL;
}

static struct entries *claim_slot(const DIR *stream) {
    for (struct entries *entries = slots; entries < slots + MAX_STREAMS; entries++) {
        const DIR *unused = NULL;
        if (!atomic_compare_exchange_strong(&entries->stream, &unused, stream)) continue;
        served_stream_count++;
        return entries;
    }
    return NULL;
}

void entries_detach(struct entries *entries) {
    if (!entries) return;
    heap_free(entries->records, entries->size_bytes);
    served_stream_count--;
    entries->stream = NULL;
}

static bool still_holds(int fd, const struct file *directory) {
    const struct listing *listing = directory->fetch.listing;
    struct early_result result = {SERVED_LISTING, directory->listed, directory->fetch.mount, &listing->status, fd, ""};
    return may_serve(&(struct call){0}, &result) && sys(lseek, fd, 0, SEEK_CUR) == 0;
}

static long end_position(const struct entries *entries) {
    long position = 0;
    for (size_t at = 0; at < entries->size_bytes; at += record_at(entries, at)->d_reclen)
        position = record_at(entries, at)->d_off;
    return position;
}

struct entries *entries_attach(DIR *stream, const struct file *directory) {
    const struct block *records = directory->done & STEP_LIST ? directory->fetch.listing->as_given : NULL;
    int fd = dirfd(stream);
    struct entries *entries = records && still_holds(fd, directory) ? claim_slot(stream) : NULL;
    if (!entries) return NULL;
    entries->size_bytes = records->size_bytes;
    entries->at_bytes = entries->asked = 0;
    entries->position = 0;
    if ((entries->records = heap_allocate(records->size_bytes))) {
        // A server has seen the helper's read. A local directory's access time moves only with the program's.
        if (!mount_is_remote(directory->fetch.mount)) sys(getdents64, fd, entries->records, records->size_bytes);
        memcpy(entries->records, records->bytes, records->size_bytes);
        if (sys(lseek, fd, end_position(entries), SEEK_SET) >= 0) return entries;
    }
    entries_detach(entries);
    return NULL;
}

struct dirent64 *entries_next(struct entries *entries) {
    entries->asked++;
    if (entries->at_bytes == entries->size_bytes) return NULL;
    struct dirent64 *entry = record_at(entries, entries->at_bytes);
    entries->at_bytes += entry->d_reclen;
    entries->position = entry->d_off;
    return entry;
}

int entries_copy_next(struct entries *entries, struct dirent64 *copy) {
    const struct dirent64 *entry = entries_next(entries);
    if (!entry) return ENOENT;
    size_t length = strlen(entry->d_name);
    if (length >= sizeof copy->d_name) return ENAMETOOLONG;
    memcpy(copy, entry, offsetof(struct dirent64, d_name) + length + 1);
    return 0;
}

long entries_tell(const struct entries *entries) { return entries->position; }
size_t entries_asked(const struct entries *entries) { return entries->asked; }

bool entries_seek(struct entries *entries, long position) {
    for (size_t at = 0; position && at < entries->size_bytes;) {
        const struct dirent64 *entry = record_at(entries, at);
        at += entry->d_reclen;
        if (entry->d_off != position) continue;
        entries->at_bytes = at;
        entries->position = position;
        return true;
    }
    return false;
}
