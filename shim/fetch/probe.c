#include "fetch/probe.h"

#include <fcntl.h>
#include <sys/mman.h>

#include "control/tuning.h"

struct subject {
    int directory;
    const char *path;
    int flags;
};

atomic_uint probe_count;
static atomic_uint probes_by_name[64];

static atomic_uint *probes_of(const char *path) {
    return &probes_by_name[hash_name(last_name(path)) % COUNT_OF(probes_by_name)];
}

static void pause_briefly(void) {
    struct timespec pause = timespec_of(250 * NS_PER_US);
    sys(nanosleep, &pause, NULL);
}

void probe_await(const char *path) {
    for (int64_t deadline_ns = now_ns() + HANG_NS; *probes_of(path) && now_ns() < deadline_ns;) pause_briefly();
}

void probes_forget(void) {
    for (size_t i = 0; probe_count && i < COUNT_OF(probes_by_name); i++) probes_by_name[i] = 0;
    if (probe_count) probe_count = 0;
    mounts_forget_probes();
}

static long open_subject(struct subject subject) {
    long fd = sys(openat, subject.directory, subject.path, subject.flags | O_NOATIME);
    return fd == -EPERM ? sys(openat, subject.directory, subject.path, subject.flags) : fd;
}

static enum fact fact_of(bool holds) { return holds ? FACT_YES : FACT_NO; }

static bool reads_byte(long fd, int64_t offset_bytes) {
    char byte;
    return sys(pread64, fd, &byte, 1, offset_bytes) == 1;
}

// The mapping is never touched. The kernel refuses a shared one where reads bypass its cache.
static long map_first_page(long fd) { return sys(mmap, NULL, 1, PROT_READ, MAP_SHARED, fd, 0); }

// To a user who may not write the file, mincore says yes. Then the controller has to find out that warming is in vain.
static bool stays_cached(long fd, long page, struct subject subject) {
    sys(fadvise64, fd, 0, 0, POSIX_FADV_RANDOM);
    long again = reads_byte(fd, 0) ? open_subject(subject) : -EIO;
    if (again < 0) return false;
    unsigned char is_resident = 0;
    sys(mincore, page, 1, &is_resident);
    sys(close, again);
    return is_resident & 1;
}

static void learn(struct mount *mount, struct subject subject) {
    long fd = open_subject(subject);
    if (fd < 0) return;
    long page = map_first_page(fd), flags = sys(fcntl, fd, F_GETFL);
    mount->caches_reads = fact_of(page > 0);
    // The reads must reach the server. O_DIRECT is set after the open, so that the server does not demand alignment.
    mount->seeks = fact_of(!sys(fcntl, fd, F_SETFL, flags | O_DIRECT) && reads_byte(fd, 1) && reads_byte(fd, 0));
    sys(fcntl, fd, F_SETFL, flags);
    mount->keeps_cache = fact_of(page > 0 && mount->seeks == FACT_YES && stays_cached(fd, page, subject));
    if (page > 0) sys(munmap, page, 1);
    sys(close, fd);
}

void probe_mount(struct mount *mount, bool needs_keeping, int directory, const char *path, int flags,
                 const atomic_bool *is_given_up) {
    for (int64_t deadline_ns = now_ns() + HANG_NS; atomic_exchange(&mount->is_being_probed, true);) {
        if (!probe_is_due(mount, needs_keeping) || now_ns() > deadline_ns) return;
        pause_briefly();
    }
    probe_count++;
    atomic_fetch_add(probes_of(path), 1);
    if (probe_is_due(mount, needs_keeping) && !*is_given_up) learn(mount, (struct subject){directory, path, flags});
    atomic_fetch_sub(probes_of(path), 1);
    probe_count--;
    mount->is_being_probed = false;
}
