// liburing unmaps a ring in assembly. ThreadSanitizer would take the next ring at that address for the same one, and
// its helper for one that races with the last. So in a sanitized shim, the sanitizer unmaps it.
#ifdef HAVE_LIBURING
#include <liburing.h>

#include "base/context.h"

// A call of `munmap` would bind to the shim's own. Only ThreadSanitizer has this.
__attribute__((weak)) int __interceptor_munmap(void *, size_t);
void __real_io_uring_queue_exit(struct io_uring *);

void __wrap_io_uring_queue_exit(struct io_uring *ring) {
    if (!__interceptor_munmap) return __real_io_uring_queue_exit(ring);
    enum context context = thread_context;
    thread_context = CONTEXT_HELPERS_LOCK; // in which the gate expects calls that are not the program's
    __interceptor_munmap(ring->sq.sqes, *ring->sq.kring_entries * sizeof *ring->sq.sqes);
    if (ring->cq.ring_ptr != ring->sq.ring_ptr) __interceptor_munmap(ring->cq.ring_ptr, ring->cq.ring_sz);
    __interceptor_munmap(ring->sq.ring_ptr, ring->sq.ring_sz);
    thread_context = context;
    sys(close, ring->ring_fd);
}
#endif
