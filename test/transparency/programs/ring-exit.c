// liburing unmaps a ring in assembly. ThreadSanitizer would take the next ring at that address for the same one, and
// its helper for one that races with the last. So in a sanitized shim, libc unmaps it.
#ifdef HAVE_LIBURING
#include <liburing.h>
#include <sys/mman.h>

#include "base/sys.h"

void __wrap_io_uring_queue_exit(struct io_uring *ring) {
    munmap(ring->sq.sqes, *ring->sq.kring_entries * sizeof *ring->sq.sqes);
    if (ring->cq.ring_ptr != ring->sq.ring_ptr) munmap(ring->cq.ring_ptr, ring->cq.ring_sz);
    munmap(ring->sq.ring_ptr, ring->sq.ring_sz);
    sys(close, ring->ring_fd);
}
#endif
