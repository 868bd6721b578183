// Keeps gcov's counters in one file that every process maps.
//
// gcov writes its counts at exit. That would lose every process that is killed, calls exec or _exit, changes its user
// or root, or enters a sandbox, and those are the ones that reach the safety branches. Its file calls would also go
// through our wrappers. So only one last process writes the counts out, as all have left them.
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "base/sys.h"

// Whole pages: see ./counters.ld.
extern char counters_start[], counters_end[];

__attribute__((constructor(101))) static void share_counters(void) {
    long fd = sys(openat, AT_FDCWD, COUNTERS_FILE, O_RDWR | O_CLOEXEC);
    if (fd < 0) return;
    size_t size_bytes = (uintptr_t)counters_end - (uintptr_t)counters_start;
    sys(mmap, counters_start, size_bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED, fd, 0);
    sys(close, fd);
}

void __real___gcov_exit(void);

void __wrap___gcov_exit(void) {
    if (getenv("WRITE_COVERAGE")) __real___gcov_exit();
}
