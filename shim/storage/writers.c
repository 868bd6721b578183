#include "storage/writers.h"

#include "base/proc.h"
#include "storage/changes.h"
#include "storage/descriptors.h"

enum { REMEMBERED_FILES = 16 };

// Files share bits, so a clash costs speed and nothing else.
static _Atomic uint64_t mapped_files[16];
static atomic_bool has_lost_track; // of a queue in the kernel, or of a descriptor that the table had no room for
static atomic_uint new_routes;

static _Atomic uint64_t *word_of(struct identity file) {
    return &mapped_files[hash_identity(file) / 64 % COUNT_OF(mapped_files)];
}
static uint64_t bit_of(struct identity file) { return UINT64_C(1) << hash_identity(file) % 64; }

static bool is_written_by_libc(int fd) {
    return fd == STDOUT_FILENO || fd == STDERR_FILENO || descriptor_has(fd, IS_WRITTEN_BY_LIBC);
}

void writers_note_open(int fd) {
    new_routes++;
    note_output(fd);
}

void writers_note_unseen(int fd) {
    if (fd < 0 || is_written_by_libc(fd)) return;
    if (!descriptor_set(fd, IS_WRITTEN_BY_LIBC)) has_lost_track = true;
    writers_note_open(fd);
}

static bool can_write(int fd) {
    long flags = sys(fcntl, fd, F_GETFL);
    return flags >= 0 && (flags & O_ACCMODE) != O_RDONLY;
}

void writers_note_mapping(int fd) {
    if (!can_write(fd)) return;
    struct identity file = identity_at(fd, "");
    *word_of(file) |= bit_of(file);
    writers_note_open(fd);
}

void writers_note_kernel_queue(void) {
    if (has_lost_track || atomic_exchange(&has_lost_track, true)) return;
    new_routes++;
    note_output_anywhere();
}

// ---- Looking ----

struct search {
    struct identity file;
    enum writers writers;
    bool has_ring;
};

// liburing makes its system calls in assembly, so a ring shows only as a descriptor.
static bool is_ring(int fd) {
    static const char RING[] = "anon_inode:[io_uring]";
    char path[DESCRIPTOR_PATH_BYTES], target[sizeof RING];
    put_descriptor_path(path, fd);
    return sys(readlinkat, AT_FDCWD, path, target, sizeof target) == sizeof RING - 1 &&
           !memcmp(target, RING, sizeof RING - 1);
}

static void look_at(int fd, void *context) {
    struct search *search = context;
    struct statx status = {0};
    if (!peek_status(fd, "", &status)) return;
    if (!status.stx_size && !S_ISSOCK(status.stx_mode)) search->has_ring |= is_ring(fd);
    if (same_identity(identity_of(&status), search->file) && can_write(fd))
        search->writers = MAX(search->writers, is_written_by_libc(fd) ? WRITERS_UNSEEN : WRITERS_SEEN);
}

static enum writers look_for_writers(struct identity file) {
    if (*word_of(file) & bit_of(file)) return WRITERS_UNSEEN;
    struct search search = {file};
    for_each_descriptor(look_at, &search);
    return search.writers && (search.has_ring || has_lost_track) ? WRITERS_UNSEEN : search.writers;
}

enum writers writers_of(struct identity file) {
    static struct answer {
        brief_lock lock;
        struct identity file;
        unsigned new_routes;
        enum writers writers;
        int64_t until_ns;
    } answers[REMEMBERED_FILES];
    struct answer *answer = &answers[hash_identity(file) % REMEMBERED_FILES];
    if (!brief_lock_take(&answer->lock)) return WRITERS_UNSEEN;
    int64_t time_ns = now_ns();
    unsigned routes = new_routes;
    if (!same_identity(answer->file, file) || answer->new_routes != routes || time_ns > answer->until_ns) {
        answer->file = file;
        answer->new_routes = routes;
        answer->writers = look_for_writers(file);
        answer->until_ns = time_ns + WRITERS_LIFE_NS;
    }
    enum writers writers = answer->writers;
    brief_lock_drop(&answer->lock);
    return writers;
}
