#include "storage/early_reads.h"

#include <sys/sysmacros.h>

// Several times the greatest depth. Those of wrong guesses are never taken out, so a full bucket loses its oldest.
enum { BUCKETS = 2048, SLOTS_PER_BUCKET = 8 };

static struct bucket {
    brief_lock lock;
    unsigned char next;
    struct slot {
        uint64_t key; // 0 if it is free
        union note {
            struct statx_timestamp atime;
            unsigned epoch;
        } note;
    } slots[SLOTS_PER_BUCKET];
} buckets[BUCKETS];

atomic_bool atimes_in_use, pages_in_use;

// Setting a file's times changes its ctime, and so its key.
static uint64_t key_of(struct identity file, int64_t ctime_s, int64_t ctime_ns) {
    return hash_identity((struct identity){hash_identity(file), (uint64_t)ctime_s * NS_PER_S + (uint64_t)ctime_ns}) | 1;
}

static uint64_t key_in(const struct statx *status) {
    return key_of(identity_of(status), status->stx_ctime.tv_sec, status->stx_ctime.tv_nsec);
}

static struct bucket *bucket_of(uint64_t key) { return &buckets[(key >> 32) % BUCKETS]; }

static struct slot *slot_in(struct bucket *bucket, uint64_t key) {
    for (struct slot *slot = bucket->slots; slot < bucket->slots + SLOTS_PER_BUCKET; slot++)
        if (slot->key == key) return slot;
    return NULL;
}

static void keep_first(uint64_t key, union note note) {
    struct bucket *bucket = bucket_of(key);
    if (!brief_lock_take(&bucket->lock)) return;
    if (!slot_in(bucket, key)) {
        struct slot *slot = slot_in(bucket, 0);
        *(slot ? slot : &bucket->slots[bucket->next++ % SLOTS_PER_BUCKET]) = (struct slot){key, note};
    }
    brief_lock_drop(&bucket->lock);
}

enum afterwards { KEEP, FORGET };

static bool look_up(uint64_t key, union note *note, enum afterwards afterwards) {
    struct bucket *bucket = bucket_of(key);
    if (!brief_lock_take(&bucket->lock)) return false;
    struct slot *slot = slot_in(bucket, key);
    if (slot) *note = slot->note;
    if (slot && afterwards == FORGET) slot->key = 0;
    brief_lock_drop(&bucket->lock);
    return slot;
}

// ---- Access times ----

void atimes_keep(const struct statx *status) {
    keep_first(key_in(status), (union note){.atime = status->stx_atime});
    if (!atimes_in_use) atimes_in_use = true;
}

static bool is_unread(int fd) { return fd < 0 || sys(lseek, fd, 0, SEEK_CUR) <= 0; }

void atimes_restore(int fd, struct stat *status) {
    struct identity file = {(uint64_t)major(status->st_dev) << 32 | minor(status->st_dev), status->st_ino};
    union note note;
    if (!look_up(key_of(file, status->st_ctim.tv_sec, status->st_ctim.tv_nsec), &note, KEEP)) return;
    struct statx_timestamp atime = note.atime;
    bool has_moved = atime.tv_sec != status->st_atim.tv_sec || atime.tv_nsec != status->st_atim.tv_nsec;
    if (has_moved && is_unread(fd)) status->st_atim = (struct timespec){atime.tv_sec, atime.tv_nsec};
}

void atimes_restore_extended(int fd, struct statx *status) {
    union note note;
    if (status->stx_mask & STATX_ATIME && look_up(key_in(status), &note, KEEP) && is_unread(fd))
        status->stx_atime = note.atime;
}

// A descriptor that has no position, as one from O_PATH, cannot have been read.
void atimes_note_close(int fd) {
    struct statx status = {0};
    if (sys(lseek, fd, 0, SEEK_CUR) >= 0 && peek_status(fd, "", &status))
        look_up(key_in(&status), &(union note){0}, FORGET);
}

// ---- Pages ----

// Under a lease, the client may learn of a new ctime and still keep them.
static uint64_t key_of_pages(struct identity file) { return key_of(file, -1, -1); }

void pages_keep(struct identity file, unsigned epoch) {
    keep_first(key_of_pages(file), (union note){.epoch = epoch});
    if (!pages_in_use) pages_in_use = true;
}

bool pages_drop_if_outdated(int fd, unsigned epoch) {
    union note note;
    if (!look_up(key_of_pages(identity_at(fd, "")), &note, FORGET) || note.epoch == epoch) return false;
    return sys(fadvise64, fd, 0, 0, POSIX_FADV_DONTNEED) == 0;
}
