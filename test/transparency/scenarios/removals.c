// The program reads part of a large file, closes it, and removes it and its folder. On FUSE and NFS a file that a
// helper still has open lingers under a hidden name, and the folder stays.
#include <pthread.h>
#include <sys/statfs.h>

#include "scenario.h"

enum { READ_BYTES = 64 << 10, READS = 32, ROUND_TRIPS = 4 };

static void *remove_both(__attribute__((unused)) void *unused) {
    SHOW(unlink("folder/large"));
    SHOW(rmdir("folder"));
    return NULL;
}

static void read_and_remove(int flags, off_t stride_bytes, bool in_a_thread) {
    static _Alignas(BLOCK_BYTES) char bytes[READ_BYTES];
    int fd = (int)MUST(open("folder/large", O_RDONLY | flags));
    // The kernel's own read-ahead would hold the file too, with or without the shim.
    MUST(syscall(SYS_fadvise64, fd, 0L, 0L, POSIX_FADV_RANDOM));
    for (int i = 0; i < READS; i++) MUST(pread(fd, bytes, sizeof bytes, i * stride_bytes));
    MUST(close(fd));
    // A close does not wait for FUSE's server to let go. These round trips give it time to.
    for (int i = 0; i < ROUND_TRIPS; i++) MUST(statfs(".", &(struct statfs){0}));

    pthread_t thread;
    if (!in_a_thread)
        remove_both(NULL);
    else if (pthread_create(&thread, NULL, remove_both, NULL) || pthread_join(thread, NULL))
        abort();
}

SCENARIO(removed_after_reads_in_order) { read_and_remove(0, READ_BYTES, false); }
SCENARIO(removed_after_reads_with_gaps) { read_and_remove(0, 3 * READ_BYTES, false); }
SCENARIO(removed_after_direct_reads) { read_and_remove(O_DIRECT, READ_BYTES, false); }
SCENARIO(removed_by_a_thread_after_reads_with_gaps) { read_and_remove(0, 3 * READ_BYTES, true); }
SCENARIO(removed_by_a_thread_after_direct_reads) { read_and_remove(O_DIRECT, READ_BYTES, true); }
