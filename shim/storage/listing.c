#include "storage/listing.h"

#include <fcntl.h>

#include "base/heap.h"
#include "storage/mount.h"
#include "storage/types.h"

enum {
    // gnulib's fts takes this many at a time too, and sorts each batch on its own.
    MAX_PART_ENTRIES = 100000,
    MAX_PART_BYTES = 8 << 20,
    READ_BYTES = 32 << 10,
};

static void *finish_listing(void *object) {
    struct listing *listing = object;
    release(listing->as_given);
    return listing->records;
}

const struct object_class listing_class = {finish_listing};

// Takes over the reference to `records`.
static struct listing *listing_new(struct block *records, uint32_t count) {
    struct listing *listing = object_new(&listing_class, sizeof *listing + count * sizeof *listing->offsets);
    if (!listing) {
        release(records);
        return NULL;
    }
    listing->records = records;
    listing->count = count;
    return listing;
}

static struct dirent64 *record_at(const char *bytes, size_t offset) { return (void *)(bytes + offset); }

static bool is_dot_or_dot_dot(const char *name) { return !strcmp(name, ".") || !strcmp(name, ".."); }

// A part of a directory, while it is being read.
struct part {
    struct block *records;
    uint32_t count;
    int64_t end_position; // in the directory
};

// False if the part is full.
static bool add_records(struct part *part, const char *bytes, size_t size_bytes) {
    for (size_t at = 0; at < size_bytes; at += record_at(bytes, at)->d_reclen) {
        const struct dirent64 *record = record_at(bytes, at);
        if (part->count == MAX_PART_ENTRIES || part->records->size_bytes + record->d_reclen > MAX_PART_BYTES)
            return false;
        if (!block_append(part->records, record, record->d_reclen)) return false;
        part->count += !is_dot_or_dot_dot(record->d_name);
        part->end_position = record->d_off;
    }
    return true;
}

// Returns 0 at the end of the directory, more if the part was full first, or a negative errno.
static long read_part(int fd, struct part *part) {
    // From the heap, where it is shared, and not from the stack of each of a hundred helpers.
    char *buffer = heap_allocate(READ_BYTES);
    if (!buffer) return -ENOMEM;
    long size_bytes;
    do size_bytes = sys(getdents64, fd, buffer, READ_BYTES);
    while (size_bytes > 0 && add_records(part, buffer, (size_t)size_bytes));
    heap_free(buffer, READ_BYTES);
    return size_bytes;
}

static struct listing *listing_of_part(struct part part) {
    struct listing *listing = listing_new(part.records, part.count);
    for (uint32_t i = 0, at = 0; listing && i < part.count; at += record_at(part.records->bytes, at)->d_reclen) {
        const struct dirent64 *record = record_at(part.records->bytes, at);
        if (is_dot_or_dot_dot(record->d_name)) continue;
        listing->untyped_count += record->d_type == DT_UNKNOWN;
        listing->offsets[i++] = at;
    }
    return listing;
}

// The graph's records are about to get the types that they lack, and the program's must not.
static struct block *records_as_given(const struct listing *listing) {
    if (!listing->untyped_count) return retain(listing->records);
    struct block *copy = block_new(listing->records->size_bytes);
    if (copy) memcpy(copy->bytes, listing->records->bytes, copy->size_bytes);
    return copy;
}

// Up to 2.36, glibc hides such an entry from the program.
static bool has_inode_zero(const struct block *records) {
    for (size_t at = 0; at < records->size_bytes; at += record_at(records->bytes, at)->d_reclen)
        if (!record_at(records->bytes, at)->d_ino) return true;
    return false;
}

static struct listing *read_from(int fd, int64_t position, bool may_be_served) {
    struct part part = {.records = block_new(0)};
    bool is_ready = part.records && (!position || sys(lseek, fd, position, SEEK_SET) >= 0);
    long left_over = is_ready ? read_part(fd, &part) : -EIO;
    if (left_over < 0) {
        release(part.records);
        return NULL;
    }
    struct listing *listing = listing_of_part(part);
    if (listing && left_over) listing->next_position = part.end_position;
    if (listing && may_be_served && !left_over && !position && !has_inode_zero(listing->records))
        listing->as_given = records_as_given(listing);
    return listing;
}

struct listing *listing_read(int directory, const char *path, int flags, int64_t position) {
    flags |= O_DIRECTORY | O_CLOEXEC;
    long fd = sys(openat, directory, path, flags | O_NOATIME);
    if (fd == -EPERM) fd = sys(openat, directory, path, flags);
    if (fd < 0) return NULL;
    struct statx status = {0};
    peek_status((int)fd, "", &status);

    const struct mount *mount = mount_learn(&status);
    bool marks = mount_is(mount, STORAGE_FUSE);
    if (marks && !types_prepare()) return sys(close, fd), NULL;
    uint64_t mark = marks ? types_begin_listing((int)fd) : 0;
    struct listing *listing = read_from((int)fd, position, mount_serves(mount, SERVED_LISTING));
    sys(close, fd);
    if (marks) types_end_listing(mark, !listing || !listing->count || listing->untyped_count < listing->count);
    if (!listing) return NULL;
    // A server in user space may not expect an open directory's first read to be from the middle, and sshfs aborts.
    if (mount_is(mount, STORAGE_FUSE)) listing->next_position = 0;
    listing->status = status;
    return listing;
}

int listing_type_next(struct listing *listing, int directory) {
    for (uint32_t i; (i = listing->next_to_type++) < listing->count;) {
        struct dirent64 *entry = record_at(listing->records->bytes, listing->offsets[i]);
        if (entry->d_type != DT_UNKNOWN) continue;
        unsigned char type = type_of_entry(directory, entry->d_name);
        __atomic_store_n(&entry->d_type, type, __ATOMIC_RELAXED);
        return type;
    }
    return -ENOENT;
}

struct listing *listing_of_texts(struct block *texts, uint32_t count) {
    struct listing *listing = texts ? listing_new(texts, count) : NULL;
    for (uint32_t i = 0, at = 0; listing && i < count; i++, at += (uint32_t)strlen(texts->bytes + at) + 1)
        listing->offsets[i] = at;
    return listing;
}

struct listing *listing_of_strings(char *const *strings) {
    struct block *texts = block_new(0);
    uint32_t count = 0;
    while (texts && strings[count] && block_append(texts, strings[count], strlen(strings[count]) + 1)) count++;
    return listing_of_texts(texts, count);
}

// The byte at which two names differ, with a slash after that of a directory.
static unsigned char path_byte(const struct dirent64 *entry, size_t at) {
    return entry->d_name[at] || entry->d_type != DT_DIR ? (unsigned char)entry->d_name[at] : '/';
}

static bool entry_comes_before(const struct dirent64 *a, const struct dirent64 *b) {
    size_t at = 0;
    while (a->d_name[at] && a->d_name[at] == b->d_name[at]) at++;
    return path_byte(a, at) < path_byte(b, at);
}

// Of two records, by their offsets.
typedef bool ordering(const char *records, unsigned order, uint32_t first, uint32_t second);

static bool paths_are_in_order(const char *records, unsigned order, uint32_t first, uint32_t second) {
    return order == PATHS_BACKWARDS ? first > second : path_comes_before(records + first, records + second, order);
}

static bool entries_are_in_order(const char *records, unsigned order, uint32_t first, uint32_t second) {
    const struct dirent64 *a = record_at(records, first), *b = record_at(records, second);
    // Hard links keep their order, as they do in glibc's qsort.
    if (order == BY_INODE) return a->d_ino != b->d_ino ? a->d_ino < b->d_ino : first < second;
    if (order == REVERSED) return first > second;
    if (order == BY_PATH) return entry_comes_before(a, b);
    return (order == BY_LOCALE ? strcoll(a->d_name, b->d_name) : strcmp(a->d_name, b->d_name)) < 0;
}

// Heapsort, because qsort allocates.
static void sift_down(struct listing *listing, ordering *comes_before, unsigned order, uint32_t root, uint32_t end) {
    const char *records = listing->records->bytes;
    uint32_t *heap = listing->offsets, sinking = heap[root];
    for (uint32_t child; (child = 2 * root + 1) < end; root = child) {
        if (child + 1 < end && comes_before(records, order, heap[child], heap[child + 1])) child++;
        if (!comes_before(records, order, sinking, heap[child])) break;
        heap[root] = heap[child];
    }
    heap[root] = sinking;
}

static void sort(struct listing *listing, ordering *comes_before, unsigned order) {
    uint32_t *offsets = listing->offsets;
    for (uint32_t root = listing->count / 2; root-- > 0;) sift_down(listing, comes_before, order, root, listing->count);
    for (uint32_t end = listing->count; end-- > 1;) {
        uint32_t largest = offsets[0];
        offsets[0] = offsets[end];
        offsets[end] = largest;
        sift_down(listing, comes_before, order, 0, end);
    }
}

struct listing *listing_sorted(struct listing *source, enum order order) {
    struct listing *listing = listing_new(retain(source->records), source->count);
    if (!listing) return NULL;
    memcpy(listing->offsets, source->offsets, source->count * sizeof *listing->offsets);
    sort(listing, entries_are_in_order, order);
    return listing;
}

void listing_sort_paths(struct listing *paths, enum path_order order) {
    if (order == PATHS_AS_GIVEN) return;
    sort(paths, paths_are_in_order, order);
    const char *records = paths->records->bytes;
    uint32_t count = 0, *offsets = paths->offsets;
    for (uint32_t i = 0; i < paths->count; i++)
        if (!count || strcmp(records + offsets[count - 1], records + offsets[i])) offsets[count++] = offsets[i];
    paths->count = count;
}
