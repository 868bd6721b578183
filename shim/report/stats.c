#include "report/stats.h"

#include <fcntl.h>
#include <sys/mman.h>

#include "report/waits.h"

_Atomic uint64_t (*stats_table)[COUNTERS_PER_GRAPH];

void stats_open(const char *path) {
    long size_bytes = GRAPH_IDS * sizeof *stats_table;
    long fd = sys(openat, AT_FDCWD, path, O_RDWR | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    if (fd < 0) return;
    // Counting past the end of a short file would raise SIGBUS.
    long file_bytes = sys(lseek, fd, 0, SEEK_END), with_waits_bytes = size_bytes + WAIT_KINDS * sizeof *waits_table;
    if (file_bytes >= size_bytes) {
        long address = sys(mmap, NULL, MIN(file_bytes, with_waits_bytes), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
        if (address > 0) stats_table = (void *)address;
        if (address > 0 && file_bytes >= with_waits_bytes) waits_table = (void *)(address + size_bytes);
    }
    sys(close, fd);
}

void stats_note_engine(unsigned graph_id, unsigned engine) {
    if (stats_table) stats_table[graph_id][COUNT_ENGINES] |= engine;
}

void stats_note_depth(unsigned graph_id, unsigned depth) {
    if (!stats_table) return;
    _Atomic uint64_t *peak = &stats_table[graph_id][COUNT_PEAK_DEPTH];
    for (uint64_t seen = *peak; seen < depth && !atomic_compare_exchange_weak(peak, &seen, depth);) continue;
}
