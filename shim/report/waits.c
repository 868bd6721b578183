#include "report/waits.h"

#include <sys/resource.h>

// A thread cannot go to sleep and be woken again in less.
enum { SHORTEST_WAIT_NS = 20000 };

struct waits *waits_table;

enum wait_kind wait_kind_of(const struct call *call) {
    switch (call->kind) {
    case FOREACTOR_OPEN:
        return call_is_path_step(call) ? WAIT_LOOK_UP : call->flags & O_DIRECTORY ? WAIT_LIST : WAIT_OPEN;
    case FOREACTOR_READ: return WAIT_READ;
    case FOREACTOR_CLOSE: return WAIT_CLOSE;
    case FOREACTOR_WRITE:
    case FOREACTOR_FSYNC: return WAIT_WRITE;
    case FOREACTOR_UNLINK: return WAIT_REMOVE;
    default: return WAIT_LOOK_UP;
    }
}

// A call also takes long when it copies much, or loses the processor.
static bool has_slept(void) {
    static THREAD_LOCAL long sleeps;
    struct rusage usage = {0};
    sys(getrusage, RUSAGE_THREAD, &usage);
    bool slept = usage.ru_nvcsw != sleeps;
    sleeps = usage.ru_nvcsw;
    return slept;
}

void waits_add(enum wait_kind kind, int64_t start_ns, int fd, bool is_foreseen) {
    struct waits *row = &waits_table[kind];
    int64_t taken_ns = now_ns() - start_ns;
    row->calls++;
    if (taken_ns < SHORTEST_WAIT_NS || !has_slept()) return;
    // A pipe, a socket or a terminal waits for another program.
    if (fd >= 0 && sys(lseek, fd, 0, SEEK_CUR) < 0) return;
    *(is_foreseen ? &row->foreseen_ns : &row->unforeseen_ns) += (uint64_t)taken_ns;
}
