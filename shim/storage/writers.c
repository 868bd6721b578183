#include "storage/writers.h"

#include "base/proc.h"
#include "storage/changes.h"

enum { WORD_BITS = 64, SET_WORDS = 16, REMEMBERED_FILES = 4 };

// Numbers share bits, so a clash costs speed and nothing else.
typedef _Atomic uint64_t number_set[SET_WORDS];

static _Atomic uint64_t *word_of(number_set set, uint64_t number) { return &set[number / WORD_BITS % SET_WORDS]; }
static uint64_t bit_of(uint64_t number) { return UINT64_C(1) << number % WORD_BITS; }
static bool holds(number_set set, uint64_t number) { return *word_of(set, number) & bit_of(number); }

static number_set unseen_descriptors, mapped_files;
static atomic_bool has_high_unseen_descriptor, has_kernel_queue;
static atomic_uint new_routes;

static bool is_high(int fd) { return fd >= SET_WORDS * WORD_BITS; }

bool writers_are_unseen_at(int fd) {
    if (fd == STDOUT_FILENO || fd == STDERR_FILENO) return true;
    return is_high(fd) ? has_high_unseen_descriptor : holds(unseen_descriptors, (unsigned)fd);
}

void writers_note_open(int fd) {
    new_routes++;
    note_output(fd);
}

void writers_note_unseen(int fd) {
    if (fd < 0 || (!is_high(fd) && writers_are_unseen_at(fd))) return;
    if (is_high(fd))
        has_high_unseen_descriptor = true;
    else
        *word_of(unseen_descriptors, (unsigned)fd) |= bit_of((unsigned)fd);
    writers_note_open(fd);
}

void writers_note_close(int fd) {
    if (fd >= 0 && !is_high(fd) && holds(unseen_descriptors, (unsigned)fd))
        *word_of(unseen_descriptors, (unsigned)fd) &= ~bit_of((unsigned)fd);
}

static bool can_write(int fd) {
    long flags = sys(fcntl, fd, F_GETFL);
    return flags >= 0 && (flags & O_ACCMODE) != O_RDONLY;
}

void writers_note_mapping(int fd) {
    if (!can_write(fd)) return;
    uint64_t hash = hash_identity(identity_at(fd, ""));
    *word_of(mapped_files, hash) |= bit_of(hash);
    writers_note_open(fd);
}

void writers_note_kernel_queue(void) {
    if (has_kernel_queue || atomic_exchange(&has_kernel_queue, true)) return;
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
        search->writers = MAX(search->writers, writers_are_unseen_at(fd) ? WRITERS_UNSEEN : WRITERS_SEEN);
}

static enum writers look_for_writers(struct identity file) {
    if (holds(mapped_files, hash_identity(file))) return WRITERS_UNSEEN;
    struct search search = {file};
    for_each_descriptor(look_at, &search);
    return search.writers && (search.has_ring || has_kernel_queue) ? WRITERS_UNSEEN : search.writers;
}

enum writers writers_of(struct identity file) {
    static THREAD_LOCAL struct answer {
        struct identity file;
        unsigned new_routes;
        enum writers writers;
        int64_t until_ns;
    } answers[REMEMBERED_FILES];
    struct answer *answer = &answers[hash_identity(file) % REMEMBERED_FILES];
    int64_t time_ns = now_ns();
    unsigned routes = new_routes;
    if (!same_identity(answer->file, file) || answer->new_routes != routes || time_ns > answer->until_ns)
        *answer = (struct answer){file, routes, look_for_writers(file), time_ns + WRITERS_LIFE_NS};
    return answer->writers;
}
