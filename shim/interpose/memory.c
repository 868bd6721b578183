// Calls that can take memory away from the program, or its right to touch it.
#include <sys/mman.h>
#include <sys/shm.h>

#include "base/host.h"
#include "interpose/interpose.h"

#define WITHDRAWS(name) FORWARDER(name, host_doubt(a, b), )

WITHDRAWS(munmap)
WITHDRAWS(mprotect)
WITHDRAWS(pkey_mprotect)
FORWARDER(mmap, d &MAP_FIXED ? host_doubt(a, b) : (void)0, )
FORWARDER(mmap64, d &MAP_FIXED ? host_doubt(a, b) : (void)0, )
FORWARDER(mremap, (host_doubt(a, b), host_doubt(e, d &MREMAP_FIXED ? c : 0)), )
FORWARDER(shmat, c &SHM_REMAP ? host_doubt(b, SIZE_MAX) : (void)0, )

// Allocators give these all the time. Other advice may put up a guard, or keep pages from a child.
static bool keeps_pages(int advice) {
    return advice <= MADV_DONTNEED || advice == MADV_FREE || advice == MADV_HUGEPAGE;
}

FORWARDER(madvise, keeps_pages((int)c) ? (void)0 : host_doubt(a, b), )
