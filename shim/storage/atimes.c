#include "storage/atimes.h"

#include <sys/sysmacros.h>

// Several times the greatest depth. Those of wrong guesses are never taken out, so a full bucket loses its oldest.
enum { BUCKETS = 2048, SLOTS_PER_BUCKET = 8 };

static struct bucket {
    brief_lock lock;
    unsigned char next;
    struct slot {
        uint64_t key; // 0 if it is free
        struct statx_timestamp atime;
    } slots[SLOTS_PER_BUCKET];
} buckets[BUCKETS];

atomic_bool atimes_in_use;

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

void atimes_keep(const struct statx *status) {
    uint64_t key = key_in(status);
    struct bucket *bucket = bucket_of(key);
    if (!brief_lock_take(&bucket->lock)) return;
    if (!slot_in(bucket, key)) {
        struct slot *slot = slot_in(bucket, 0);
        *(slot ? slot : &bucket->slots[bucket->next++ % SLOTS_PER_BUCKET]) = (struct slot){key, status->stx_atime};
    }
    brief_lock_drop(&bucket->lock);
    if (!atimes_in_use) atimes_in_use = true;
}

// With no place for the time, it is forgotten.
static bool look_up(uint64_t key, struct statx_timestamp *atime) {
    struct bucket *bucket = bucket_of(key);
    if (!brief_lock_take(&bucket->lock)) return false;
    struct slot *slot = slot_in(bucket, key);
    if (slot && atime) *atime = slot->atime;
    if (slot && !atime) slot->key = 0;
    brief_lock_drop(&bucket->lock);
    return slot;
}

static bool is_unread(int fd) { return fd < 0 || sys(lseek, fd, 0, SEEK_CUR) <= 0; }

void atimes_restore(int fd, struct stat *status) {
    struct identity file = {(uint64_t)major(status->st_dev) << 32 | minor(status->st_dev), status->st_ino};
    struct statx_timestamp atime;
    if (!look_up(key_of(file, status->st_ctim.tv_sec, status->st_ctim.tv_nsec), &atime)) return;
    bool has_moved = atime.tv_sec != status->st_atim.tv_sec || atime.tv_nsec != status->st_atim.tv_nsec;
    if (has_moved && is_unread(fd)) status->st_atim = (struct timespec){atime.tv_sec, atime.tv_nsec};
}

void atimes_restore_extended(int fd, struct statx *status) {
    struct statx_timestamp atime;
    if (status->stx_mask & STATX_ATIME && look_up(key_in(status), &atime) && is_unread(fd)) status->stx_atime = atime;
}

// A descriptor that has no position, as one from O_PATH, cannot have been read.
void atimes_note_close(int fd) {
    struct statx status = {0};
    if (sys(lseek, fd, 0, SEEK_CUR) >= 0 && peek_status(fd, "", &status)) look_up(key_in(&status), NULL);
}
