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
            struct {
                int64_t helpers_ns;        // when one opened it, or 0
                int64_t programs_until_ns; // INT64_MAX until it is seen to close the file
            } claims;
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

// The key's note, or else `first`, with its bucket locked. NULL if the lock is not to be had.
static union note *lock_note(uint64_t key, union note first) {
    struct bucket *bucket = bucket_of(key);
    if (!brief_lock_take(&bucket->lock)) return NULL;
    struct slot *slot = slot_in(bucket, key);
    if (slot) return &slot->note;
    if (!(slot = slot_in(bucket, 0))) slot = &bucket->slots[bucket->next++ % SLOTS_PER_BUCKET];
    *slot = (struct slot){key, first};
    return &slot->note;
}

static void unlock_note(uint64_t key) { brief_lock_drop(&bucket_of(key)->lock); }

static void keep_first(uint64_t key, union note note) {
    if (lock_note(key, note)) unlock_note(key);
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

// ---- Claims ----

// A close may have left a copy of the descriptor. A small file has been read through that by then.
static const int64_t AFTER_CLOSE_NS = 2 * NS_PER_S;
atomic_bool claims_in_use;
static _Atomic int64_t helpers_left_ns;

static uint64_t key_of_claims(struct identity file) { return key_of(file, -2, -2); }
static union note *lock_claims(struct identity file) {
    return lock_note(key_of_claims(file), (union note){.claims = {0}});
}

bool claim_for_helper(struct identity file) {
    union note *note = lock_claims(file);
    if (!note) return false;
    int64_t time_ns = now_ns();
    bool is_free = note->claims.helpers_ns <= helpers_left_ns && note->claims.programs_until_ns < time_ns;
    if (is_free) note->claims.helpers_ns = time_ns;
    unlock_note(key_of_claims(file));
    return is_free;
}

void claim_release(struct identity file) {
    union note *note = lock_claims(file);
    if (!note) return;
    note->claims.helpers_ns = 0;
    unlock_note(key_of_claims(file));
}

void claims_release_all(void) { helpers_left_ns = now_ns(); }

bool claim_for_program(struct identity file) {
    union note *note = lock_claims(file);
    if (!note) return false;
    note->claims.programs_until_ns = INT64_MAX;
    bool is_free = note->claims.helpers_ns <= helpers_left_ns;
    unlock_note(key_of_claims(file));
    if (!claims_in_use) claims_in_use = true;
    return is_free;
}

void claims_note_close(int fd) {
    struct statx status = {0};
    if (!peek_status(fd, "", &status) || !S_ISREG(status.stx_mode)) return;
    uint64_t key = key_of_claims(identity_of(&status));
    struct bucket *bucket = bucket_of(key);
    if (!brief_lock_take(&bucket->lock)) return;
    struct slot *slot = slot_in(bucket, key);
    if (slot) slot->note.claims.programs_until_ns = now_ns() + AFTER_CLOSE_NS;
    brief_lock_drop(&bucket->lock);
}
