#include "behind/spooled.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include "base/host.h"
#include "behind/client.h"

enum { MOST_HELD = 64, LARGEST_BYTES = 4 << 20, COPY_BYTES = 1 << 20, SIGNAL_SET_BYTES = 8 };
#define LONGEST_OPEN_NS (2 * NS_PER_S)
// A call in progress may be the very one that a signal handler has interrupted.
#define PATIENCE_NS NS_PER_S

static struct spooled table[MOST_HELD];
atomic_uint spooled_count;

#define FOR_EACH_SPOOLED(spooled)                                                                                      \
    for (struct spooled *spooled = table; spooled_count && spooled < table + MOST_HELD; spooled++)

static void pause_briefly(void) {
    const struct timespec pause = timespec_of(200 * NS_PER_US);
    sys(nanosleep, &pause, NULL);
}

// No handler runs on a thread while it has an entry CHANGING, so waiting for that to end is safe.
static uint64_t block_signals(void) {
    uint64_t all = ~UINT64_C(0), previous = 0;
    sys(rt_sigprocmask, SIG_SETMASK, &all, &previous, SIGNAL_SET_BYTES);
    return previous;
}

static void restore_signals(uint64_t mask) { sys(rt_sigprocmask, SIG_SETMASK, &mask, NULL, SIGNAL_SET_BYTES); }

static bool change_state(struct spooled *spooled, unsigned from, unsigned to) {
    return atomic_compare_exchange_strong(&spooled->state, &from, to);
}

// ---- The table. The child of vfork sees its parent's, which is not about its own descriptors. ----

// Asking the writer and taking a file over need descriptors of their own. Numbers are given out from the lowest on.
bool spooled_has_room(void) {
    enum { SPARE_FDS = 8 };
    struct rlimit limit = {0};
    sys(prlimit64, 0, RLIMIT_NOFILE, NULL, &limit);
    bool is_crowded = limit.rlim_cur <= SPARE_FDS || sys(fcntl, limit.rlim_cur - SPARE_FDS, F_GETFD) >= 0;
    return spooled_count < MOST_HELD / 2 && !is_crowded;
}

void spooled_add(int fd, uint32_t file, uint64_t device, FILE *stream) {
    if (!host_is_this_process()) return;
    spooled_remove((unsigned)fd, (unsigned)fd); // it may have been closed unseen
    uint64_t mask = block_signals();
    for (struct spooled *spooled = table; spooled < table + MOST_HELD; spooled++) {
        if (!change_state(spooled, SPOOLED_FREE, SPOOLED_CHANGING)) continue;
        spooled->fd = fd;
        spooled->file = file;
        spooled->stream = stream;
        spooled->device = device;
        spooled->opened_ns = now_ns();
        spooled_count++;
        spooled->state = SPOOLED_HELD;
        break;
    }
    restore_signals(mask);
}

// Moves a held entry to another state, once any take-over of it has ended.
static bool seize(struct spooled *spooled, int fd, unsigned state) {
    for (; spooled->state != SPOOLED_FREE && spooled->fd == fd && host_is_this_process(); pause_briefly())
        if (change_state(spooled, SPOOLED_HELD, state)) return true;
    return false;
}

void spooled_remove(unsigned first_fd, unsigned last_fd) {
    FOR_EACH_SPOOLED(spooled) {
        int fd = spooled->fd;
        if ((unsigned)fd >= first_fd && (unsigned)fd <= last_fd && seize(spooled, fd, SPOOLED_FREE)) spooled_count--;
    }
}

struct spooled *spooled_enter(int fd) {
    FOR_EACH_SPOOLED(spooled) {
        for (; spooled->state != SPOOLED_FREE && spooled->fd == fd && host_is_this_process(); pause_briefly()) {
            spooled->users++;
            if (spooled->state == SPOOLED_HELD && spooled->fd == fd) return spooled;
            spooled->users--;
        }
    }
    return NULL;
}

void spooled_leave(struct spooled *spooled) {
    if (spooled) spooled->users--;
}

bool spooled_has_outgrown(const struct spooled *spooled, uint64_t more_bytes) {
    struct stat status;
    long position = sys(lseek, spooled->fd, 0, SEEK_CUR); // a hole would be copied as zeros
    return sys(fstat, spooled->fd, &status) || more_bytes > LARGEST_BYTES ||
           (uint64_t)MAX(status.st_size, position) + more_bytes > LARGEST_BYTES ||
           now_ns() - spooled->opened_ns > LONGEST_OPEN_NS;
}

// ---- Taking over ----

static long copy_spool_file(uint32_t file, int fd) {
    char path[SPOOL_PATH_BYTES];
    long source = sys(openat, AT_FDCWD, spool_path(path, file), O_RDONLY | O_CLOEXEC);
    if (source < 0) return source;
    long buffer = sys(mmap, NULL, COPY_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0),
         count = buffer;
    for (long offset = 0; count > 0; offset += count) {
        count = sys(pread64, source, buffer, COPY_BYTES, offset);
        if (count > 0) count = sys(write, fd, buffer, count);
    }
    if (buffer > 0) sys(munmap, buffer, COPY_BYTES);
    sys(close, source);
    return count;
}

// The number changes hands before anything is written, since closing a copy of a descriptor flushes the file, and on
// some file systems that ends it.
static long exchange_descriptor(int fd, uint32_t file, int flags, const struct exchange *exchange) {
    bool creates = exchange->reply.verdict == DO_CREATE;
    int close_on_exec = sys(fcntl, fd, F_GETFD) & FD_CLOEXEC ? O_CLOEXEC : 0;
    long offset = sys(lseek, fd, 0, SEEK_CUR), original = sys(fcntl, fd, F_DUPFD_CLOEXEC, 0);
    if (original < 0) return original;
    long real = sys(openat, AT_FDCWD, exchange->reply_path,
                    (flags & ~O_NOFOLLOW) | O_CLOEXEC | (creates ? O_CREAT | O_EXCL : 0), exchange->reply.result);
    long error = real < 0 ? real : MIN(sys(dup3, real, fd, close_on_exec), 0);
    if (real >= 0) sys(close, real);
    if (!error && creates) error = copy_spool_file(file, fd);
    if (!error && sys(lseek, fd, 0, SEEK_CUR) != offset) error = MIN(sys(lseek, fd, offset, SEEK_SET), 0);
    if (error) sys(dup3, original, fd, close_on_exec);
    sys(close, original);
    return error;
}

static long ask_to_take_over(int fd, uint32_t file) {
    struct exchange *exchange = spool_file_of(fd) == file ? exchange_new() : NULL;
    if (!exchange) return 0;
    int flags = (int)sys(fcntl, fd, F_GETFL);
    exchange->request = (struct writer_request){.kind = ASK_TAKE_OVER, .file = file, .numbers = {flags}};
    exchange_ask(exchange, true);
    unsigned verdict = exchange->reply.verdict;
    long error = verdict == DO_RETURN ? exchange->reply.result : 0;
    if (verdict == DO_CREATE || verdict == DO_USE_REAL) error = exchange_descriptor(fd, file, flags, exchange);
    exchange_report(exchange, error);
    exchange_free(exchange);
    return verdict == DO_USE_REAL || error == -EMFILE ? 0 : error;
}

// stdio writes where we do not see it, but under the stream's lock.
static bool keep_others_out(struct spooled *spooled) {
    for (int64_t end_ns = now_ns() + PATIENCE_NS; now_ns() < end_ns; pause_briefly())
        if (!spooled->users && !(spooled->stream && ftrylockfile(spooled->stream))) return true;
    return false;
}

static long take_over(struct spooled *spooled, int fd) {
    long error = 0;
    uint64_t mask = block_signals();
    if (seize(spooled, fd, SPOOLED_CHANGING)) {
        if (keep_others_out(spooled)) {
            error = ask_to_take_over(spooled->fd, spooled->file);
            if (spooled->stream) funlockfile(spooled->stream);
        }
        spooled->state = SPOOLED_FREE;
        spooled_count--;
    }
    restore_signals(mask);
    return error;
}

long spooled_take_over(int fd) {
    FOR_EACH_SPOOLED(spooled)
    if (spooled->state != SPOOLED_FREE && spooled->fd == fd) return take_over(spooled, fd);
    return 0;
}

void spooled_take_over_file(uint32_t file) {
    FOR_EACH_SPOOLED(spooled)
    if (spooled->state != SPOOLED_FREE && spooled->file == file) take_over(spooled, spooled->fd);
}

void spooled_take_over_all(void) {
    FOR_EACH_SPOOLED(spooled)
    if (spooled->state != SPOOLED_FREE) take_over(spooled, spooled->fd);
}

void spooled_forget(void) {
    memset(table, 0, sizeof table);
    spooled_count = 0;
}
