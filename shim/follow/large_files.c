// Which files are read ahead of.
#include "follow/large_files.h"

#include <linux/magic.h>
#include <sys/mman.h>
#include <sys/vfs.h>

#include "coherence/coherence.h"
#include "storage/early_reads.h"

// The kernel refuses a shared mapping where a server has asked that reads bypass its cache.
static bool caches_reads(struct mount *mount, int fd) {
    if (mount_is(mount, STORAGE_FUSE) && mount->cache_use == CACHE_UNTRIED) {
        long page = sys(mmap, NULL, 1, PROT_NONE, MAP_SHARED, fd, 0);
        if (page > 0) sys(munmap, page, 1);
        mount->cache_use = page == -ENODEV ? CACHE_BYPASSED : CACHE_USED;
    }
    return mount_has(mount, CACHES_READS) && mount->cache_use != CACHE_BYPASSED;
}

// Touching a hole in such a file would fill it.
static bool is_in_memory(int fd) {
    struct statfs about = {0};
    return sys(fstatfs, fd, &about) || about.f_type == TMPFS_MAGIC;
}

// A remote file that has only just changed may still be being written, and early pages of it would be old ones.
bool large_file_examine(int fd, struct readahead *ahead, struct identity *identity) {
    const struct graph *graph = graph_on(FOREACTOR_ON_READ);
    struct statx status = {0};
    if (!peek_status(fd, "", &status) || !S_ISREG(status.stx_mode) || status.stx_size <= LEAST_RUN_BYTES) return false;
    long flags = sys(fcntl, fd, F_GETFL);
    struct mount *mount = mount_learn(&status);
    if (flags < 0 || flags & (O_DIRECT | O_PATH | O_WRONLY) || !mount_has(mount, SEEKS) || !caches_reads(mount, fd))
        return false;
    if (mount_is_remote(mount) ? !was_settled_at(&status, now_ns()) : !status.stx_dev_major && is_in_memory(fd))
        return false;

    *identity = identity_of(&status);
    if (mount_has(mount, KEEPS_CACHE) && !mount_has(mount, REVALIDATES)) pages_keep(*identity, current_epoch());
    ahead->fd = fd;
    ahead->whole = (struct range){0, (int64_t)status.stx_size};
    ahead->mount = mount;
    ahead->graph_id = graph->plugin->id;
    ahead->fixed_bytes = graph->fixed_depth == ADAPTIVE ? 0 : (int64_t)graph->fixed_depth * CHUNK_BYTES;
    ahead->may_go_on = &settings.on;
    return true;
}

int64_t large_file_probe(int fd, int64_t offset_bytes) {
    char byte;
    int64_t start_ns = now_ns();
    sys(pread64, fd, &byte, 1, offset_bytes);
    int64_t taken_ns = now_ns() - start_ns;
    return taken_ns > READAHEAD_BYTES * FAIR_WAIT_NS_PER_BYTE ? taken_ns : 0;
}
