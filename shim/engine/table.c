#include "engine/table.h"

#include <sched.h>
#include <sys/resource.h>

#include "base/proc.h"

enum {
    USUAL_DESCRIPTORS = 1024,
    UNSHARE_FIRST = 1 << 1, // CLOSE_RANGE_UNSHARE, which older headers lack
};

// close_range came with Linux 5.9, and a container's seccomp filter may refuse either call.
bool table_unshare(const struct engine_options *options) {
    int first_unshared = 0;
    for (unsigned i = 0; i < options->shared_count; i++)
        first_unshared = MAX(first_unshared, options->shared_fds[i] + 1);
    return sys(close_range, first_unshared, ~0U, UNSHARE_FIRST) == 0 || sys(unshare, CLONE_FILES) == 0;
}

static void close_unless_shared(int fd, void *context) {
    const struct engine_options *options = context;
    for (unsigned i = 0; options && i < options->shared_count; i++)
        if (fd == options->shared_fds[i]) return;
    sys(close, fd);
}

// Growing a table that threads share waits for an RCU grace period, tens of milliseconds in which
// every open stalls. For a thread that is alone in its table it is free. Failing costs only that.
static void grow(void) {
    struct rlimit limit = {0};
    if (sys(prlimit64, 0, RLIMIT_NOFILE, NULL, &limit)) return;
    long highest = (long)MIN(limit.rlim_cur, (rlim_t)USUAL_DESCRIPTORS) - 1;

    long any = sys(eventfd2, 0, 0);
    if (any < 0) return;
    long duplicate = sys(fcntl, any, F_DUPFD, highest);
    if (duplicate >= 0) sys(close, duplicate);
    sys(close, any);
}

void table_prepare(const struct engine_options *options) {
    for_each_descriptor(close_unless_shared, (void *)options);
    grow();
}

void table_close_all(void) {
    if (sys(close_range, 0, ~0U, 0)) for_each_descriptor(close_unless_shared, NULL);
}
