#include "window/listing.h"

#include "base/heap.h"

enum { MAX_RECORD_BYTES = 8 << 20, READ_BYTES = 32 << 10 };

static void *finish_listing(void *object) { return ((struct listing *)object)->records; }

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

static const struct dirent64 *record_at(const char *bytes, size_t offset) { return (const void *)(bytes + offset); }

static bool is_dot_or_dot_dot(const char *name) { return !strcmp(name, ".") || !strcmp(name, ".."); }

// Counts the entries, and notes where they are if there is somewhere to.
static uint32_t find_entries(const struct block *records, uint32_t *offsets) {
    uint32_t count = 0;
    for (uint32_t at = 0; at < records->size_bytes; at += record_at(records->bytes, at)->d_reclen) {
        if (is_dot_or_dot_dot(record_at(records->bytes, at)->d_name)) continue;
        if (offsets) offsets[count] = at;
        count++;
    }
    return count;
}

struct listing *listing_read(int fd) {
    // From the heap, where it is shared, and not from the stack of each of a hundred helpers.
    char *buffer = heap_allocate(READ_BYTES);
    struct block *records = block_new(0);
    long size_bytes = -ENOMEM;
    while (buffer && records && (size_bytes = sys(getdents64, fd, buffer, READ_BYTES)) > 0) {
        if (records->size_bytes + (size_t)size_bytes > MAX_RECORD_BYTES) break;
        if (!block_append(records, buffer, (size_t)size_bytes)) break;
    }
    heap_free(buffer, READ_BYTES);
    if (sys(lseek, fd, 0, SEEK_SET) || size_bytes < 0) {
        release(records);
        return NULL;
    }
    struct listing *listing = listing_new(records, find_entries(records, NULL));
    if (listing) find_entries(records, listing->offsets);
    return listing;
}

struct listing *listing_of_strings(char *const *strings) {
    uint32_t count = 0;
    while (strings[count]) count++;
    struct block *records = block_new(0);
    struct listing *listing = records ? listing_new(records, count) : NULL;
    for (uint32_t i = 0; listing && i < count; i++) {
        listing->offsets[i] = (uint32_t)records->size_bytes;
        if (block_append(records, strings[i], strlen(strings[i]) + 1)) continue;
        listing->count = i;
        break;
    }
    return listing;
}

// The byte at which two names differ, with a slash after that of a directory.
static unsigned char path_byte(const struct dirent64 *entry, size_t at) {
    return entry->d_name[at] || entry->d_type != DT_DIR ? (unsigned char)entry->d_name[at] : '/';
}

static bool path_comes_before(const struct dirent64 *a, const struct dirent64 *b) {
    size_t at = 0;
    while (a->d_name[at] && a->d_name[at] == b->d_name[at]) at++;
    return path_byte(a, at) < path_byte(b, at);
}

static bool comes_before(const char *records, enum order order, uint32_t first, uint32_t second) {
    const struct dirent64 *a = record_at(records, first), *b = record_at(records, second);
    if (order == BY_INODE) return a->d_ino < b->d_ino;
    if (order == BY_PATH) return path_comes_before(a, b);
    return (order == BY_LOCALE ? strcoll(a->d_name, b->d_name) : strcmp(a->d_name, b->d_name)) < 0;
}

// Heapsort, because qsort allocates.
static void sift_down(struct listing *listing, enum order order, uint32_t root, uint32_t end) {
    const char *records = listing->records->bytes;
    uint32_t *heap = listing->offsets, sinking = heap[root];
    for (uint32_t child; (child = 2 * root + 1) < end; root = child) {
        if (child + 1 < end && comes_before(records, order, heap[child], heap[child + 1])) child++;
        if (!comes_before(records, order, sinking, heap[child])) break;
        heap[root] = heap[child];
    }
    heap[root] = sinking;
}

struct listing *listing_sorted(struct listing *source, enum order order) {
    struct listing *listing = listing_new(retain(source->records), source->count);
    if (!listing) return NULL;
    uint32_t *offsets = memcpy(listing->offsets, source->offsets, source->count * sizeof *offsets);
    for (uint32_t root = listing->count / 2; root-- > 0;) sift_down(listing, order, root, listing->count);
    for (uint32_t end = listing->count; end-- > 1;) {
        uint32_t largest = offsets[0];
        offsets[0] = offsets[end];
        offsets[end] = largest;
        sift_down(listing, order, 0, end);
    }
    return listing;
}
