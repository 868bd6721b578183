// liburing unmaps a ring in assembly. ThreadSanitizer would take the next ring at that address for the same one, and
// its helper for one that races with the last. So in a sanitized shim, libc unmaps it.
#ifdef HAVE_LIBURING
#include <liburing.h>
#include <sys/mman.h>

#include "base/context.h"

void __wrap_io_uring_queue_exit(struct io_uring *ring) {
    enum context context = thread_context;
    thread_context = CONTEXT_HELPERS_LOCK; // in which the gate expects calls that are not the program's
    munmap(ring->sq.sqes, *ring->sq.kring_entries * sizeof *ring->sq.sqes);
    if (ring->cq.ring_ptr != ring->sq.ring_ptr) munmap(ring->cq.ring_ptr, ring->cq.ring_sz);
    munmap(ring->sq.ring_ptr, ring->sq.ring_sz);
    thread_context = context;
    sys(close, ring->ring_fd);
}
#endif
