#include "storage/types.h"

#include <sys/mman.h>

#include "base/object.h"
#include "storage/descriptors.h"

enum { BUCKETS = 2048, MARKS_PER_BUCKET = 8 };

// In memory that is shared with the children of later forks, whose listings use types up for their parent too.
struct marks {
    atomic_uint count; // first, for types_any_marked
    // Once a mark finds no room, all directories count as marked. A true type in place of DT_UNKNOWN does no harm.
    atomic_bool has_overflowed;
    _Atomic uint64_t buckets[BUCKETS][MARKS_PER_BUCKET];
};

atomic_uint *_Atomic types_mark_count;

static struct marks *marks(void) { return (struct marks *)types_mark_count; }

bool types_prepare(void) {
    if (types_mark_count) return true;
    long address = sys(mmap, NULL, sizeof(struct marks), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    atomic_uint *none = NULL;
    if (address > 0 && !atomic_compare_exchange_strong(&types_mark_count, &none, (atomic_uint *)address))
        sys(munmap, address, sizeof(struct marks));
    return types_mark_count;
}

static uint64_t mark_of(int fd, const char *path) { return hash_identity(identity_at(fd, path)) | 1; }
static _Atomic uint64_t *bucket_of(uint64_t mark) { return marks()->buckets[(mark >> 32) % BUCKETS]; }

static bool replace(uint64_t mark, uint64_t old, uint64_t new) {
    for (unsigned i = 0; i < MARKS_PER_BUCKET; i++) {
        uint64_t expected = old;
        if (bucket_of(mark)[i] == old && atomic_compare_exchange_strong(&bucket_of(mark)[i], &expected, new))
            return true;
    }
    return false;
}

static bool has(uint64_t mark) { return replace(mark, mark, mark); }

static void add(uint64_t mark) {
    marks()->count++;
    if (!replace(mark, 0, mark)) marks()->has_overflowed = true;
}

static bool take_one(uint64_t mark) { return replace(mark, mark, 0) && marks()->count--; }

// Each listing in flight has one of these, since the one that began first need not be the one that gets the types.
static uint64_t in_flight(uint64_t mark) { return mark ^ 2; }

// A listing leaves its mark before it stops being in flight, so the two are asked for in the other order.
static bool is_marked(uint64_t mark) { return marks()->has_overflowed || has(in_flight(mark)) || has(mark); }

uint64_t types_begin_listing(int fd) {
    uint64_t mark = mark_of(fd, "");
    add(in_flight(mark));
    return mark;
}

void types_end_listing(uint64_t mark, bool gave_types) {
    if (gave_types && !has(mark)) add(mark);
    take_one(in_flight(mark));
}

unsigned char type_of_entry(int fd, const char *name) {
    struct statx status = {0};
    sys(statx, fd, name, AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT | AT_STATX_DONT_SYNC, STATX_TYPE, &status);
    return IFTODT(status.stx_mode);
}

// An open directory keeps the listing that it got, which has no types after a seek back either.
void types_restore(int fd, const char *name, unsigned char *type) {
    bool has_restored = descriptor_has(fd, HAS_RESTORED_TYPE);
    if (*type == DT_UNKNOWN && (has_restored || (types_any_marked() && is_marked(mark_of(fd, ""))))) {
        descriptor_set(fd, HAS_RESTORED_TYPE);
        *type = type_of_entry(fd, name);
    } else if (has_restored) {
        // A listing that gives some types is hiding none. s3fs leaves out those of directories, which are slow to look
        // up.
        descriptor_clear(fd, HAS_RESTORED_TYPE);
        types_note_end(fd, "");
    }
}

void types_restore_in(int fd, const char *path, struct dirent64 *entry) {
    if (!types_any_marked() || entry->d_type != DT_UNKNOWN || !is_marked(mark_of(fd, path))) return;
    struct block *whole = block_new(strlen(path) + strlen(entry->d_name) + 2);
    if (!whole) return;
    strcpy(stpcpy(stpcpy(whole->bytes, path), "/"), entry->d_name);
    entry->d_type = type_of_entry(fd, whole->bytes);
    release(whole);
}

void types_note_end(int fd, const char *path) {
    if (!types_any_marked()) return;
    for (uint64_t mark = mark_of(fd, path); take_one(mark);) continue;
}
