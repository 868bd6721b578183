#include "report/waits.h"

#include <sys/resource.h>

// A thread cannot go to sleep and be woken again in less.
enum { SHORTEST_WAIT_NS = 20000 };

struct waits *waits_table;

// A call also takes long when it copies much, or loses the processor.
static bool has_slept(long *sleeps) {
    struct rusage usage = {0};
    sys(getrusage, RUSAGE_THREAD, &usage);
    bool slept = usage.ru_nvcsw != *sleeps;
    *sleeps = usage.ru_nvcsw;
    return slept;
}

void waits_add(enum wait_kind kind, int64_t start_ns, int fd, bool is_foreseen, struct waiter *waiter) {
    struct waits *row = &waits_table[kind];
    int64_t taken_ns = now_ns() - start_ns;
    row->calls++;
    if (taken_ns < SHORTEST_WAIT_NS || !has_slept(&waiter->sleeps)) return;
    // A pipe, a socket or a terminal waits for another program.
    if (fd >= 0 && sys(lseek, fd, 0, SEEK_CUR) < 0) return;
    row->stalls++;
    row->first_stalls += !waiter->has_stalled;
    waiter->has_stalled = true;
    *(is_foreseen ? &row->foreseen_ns : &row->unforeseen_ns) += (uint64_t)taken_ns;
}
