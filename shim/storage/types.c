#include "storage/types.h"

enum { BUCKETS = 2048, MARKS_PER_BUCKET = 8 };

static _Atomic uint64_t marks[BUCKETS][MARKS_PER_BUCKET];
atomic_uint types_mark_count;
// Once a mark finds no room, all directories count as marked. A true type in place of DT_UNKNOWN does no harm.
static atomic_bool has_overflowed;

static uint64_t mark_of(struct identity directory) { return hash_identity(directory) | 1; }
static _Atomic uint64_t *bucket_of(uint64_t mark) { return marks[(mark >> 32) % BUCKETS]; }

static bool replace(uint64_t mark, uint64_t old, uint64_t new) {
    for (unsigned i = 0; i < MARKS_PER_BUCKET; i++) {
        uint64_t expected = old;
        if (bucket_of(mark)[i] == old && atomic_compare_exchange_strong(&bucket_of(mark)[i], &expected, new))
            return true;
    }
    return false;
}

static bool is_marked(uint64_t mark) { return replace(mark, mark, mark); }

// Returns false if it was marked already.
static bool types_mark(struct identity directory) {
    uint64_t mark = mark_of(directory);
    if (is_marked(mark)) return false;
    types_mark_count++;
    if (!replace(mark, 0, mark)) has_overflowed = true;
    return true;
}

static void types_unmark(struct identity directory) {
    for (uint64_t mark = mark_of(directory); replace(mark, mark, 0);) types_mark_count--;
}

static atomic_uint typed_listings[BUCKETS];

static atomic_uint *typed_listings_of(struct identity directory) {
    return &typed_listings[hash_identity(directory) % BUCKETS];
}

struct types_listing types_begin_listing(struct identity directory) {
    unsigned count = *typed_listings_of(directory);
    return (struct types_listing){directory, types_mark(directory), count};
}

// Two helpers may list one directory at once, and the one that marked it need not be the one that gets the types.
void types_end_listing(struct types_listing listing, bool gave_types) {
    if (gave_types)
        ++*typed_listings_of(listing.directory);
    else if (listing.has_marked)
        types_unmark(listing.directory);
    if (*typed_listings_of(listing.directory) != listing.typed_listings) types_mark(listing.directory);
}

unsigned char type_of_entry(int fd, const char *name) {
    struct statx status = {0};
    sys(statx, fd, name, AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT | AT_STATX_DONT_SYNC, STATX_TYPE, &status);
    return IFTODT(status.stx_mode);
}

void types_restore_at(int fd, const char *name, unsigned char *type) {
    static THREAD_LOCAL bool has_just_restored;
    if (!types_any_marked()) return;
    // A listing that gives some types is hiding none. s3fs leaves out those of directories, which are slow to look up.
    if (*type != DT_UNKNOWN && has_just_restored) types_note_end(fd);
    has_just_restored = *type == DT_UNKNOWN && (has_overflowed || is_marked(mark_of(identity_at(fd, ""))));
    if (has_just_restored) *type = type_of_entry(fd, name);
}

void types_note_end(int fd) {
    if (types_any_marked()) types_unmark(identity_at(fd, ""));
}
