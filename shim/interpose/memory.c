// Calls that can take memory away from the program, or its right to touch it.
#include <sys/mman.h>
#include <sys/shm.h>

#include "base/host.h"
#include "interpose/interpose.h"

static void doubt_if(long flags, long replacing_flag, long address, long size_bytes) {
    if (flags & replacing_flag) host_doubt(address, size_bytes);
}

void after_mmap(long address, long size_bytes, long flags, int fd, long offset_bytes) {
    if (address == -1 || flags & MAP_ANONYMOUS || !settings.on) return;
    usage_note_mapping(&self.usage, fd);
    learn_after_mapping(fd, offset_bytes, (size_t)size_bytes);
    if (flags & MAP_SHARED) writers_note_mapping(fd);
}

#define WITHDRAWS(name) FORWARDER(name, host_doubt(a, b), )

WITHDRAWS(munmap)
WITHDRAWS(mprotect)
WITHDRAWS(pkey_mprotect)
FORWARDER(mmap, doubt_if(d, MAP_FIXED, a, b), after_mmap(result, b, d, (int)e, f))
FORWARDER(mmap64, doubt_if(d, MAP_FIXED, a, b), after_mmap(result, b, d, (int)e, f))
FORWARDER(mremap, (host_doubt(a, b), doubt_if(d, MREMAP_FIXED, e, c)), )
FORWARDER(shmat, doubt_if(c, SHM_REMAP, b, -1), )

// Allocators give these all the time. Other advice may put up a guard, or keep pages from a child.
static bool keeps_pages(int advice) {
    return advice <= MADV_DONTNEED || advice == MADV_FREE || advice == MADV_HUGEPAGE;
}

FORWARDER(madvise, keeps_pages((int)c) ? (void)0 : host_doubt(a, b), )
