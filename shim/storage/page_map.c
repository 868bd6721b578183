#include "storage/page_map.h"

#include <fcntl.h>
#include <sys/auxv.h>

#include "base/heap.h"

enum { ENTRIES = 4096, PRESENT_BIT = 63 };

bool page_map_visit(struct range addresses, pages_visitor *visit, void *context) {
    int64_t page_bytes = (int64_t)getauxval(AT_PAGESZ), at = addresses.start_bytes, start = at;
    uint64_t *entries = heap_allocate(ENTRIES * sizeof *entries);
    long fd = entries ? sys(openat, AT_FDCWD, "/proc/thread-self/pagemap", O_RDONLY | O_CLOEXEC) : -ENOMEM;
    while (fd >= 0 && at < addresses.end_bytes) {
        size_t count = (size_t)MIN(howmany(addresses.end_bytes - at, page_bytes), ENTRIES);
        size_t size_bytes = count * sizeof *entries;
        if (sys(pread64, fd, entries, size_bytes, (size_t)(at / page_bytes) * sizeof *entries) != (long)size_bytes)
            break;
        for (size_t i = 0; i < count; i++, at += page_bytes) {
            if (entries[i] >> PRESENT_BIT) continue;
            if (start < at) visit((struct range){start, at}, context);
            start = at + page_bytes;
        }
    }
    if (start < at) visit((struct range){start, MIN(at, addresses.end_bytes)}, context);
    if (fd >= 0) sys(close, fd);
    if (entries) heap_free(entries, ENTRIES * sizeof *entries);
    return at >= addresses.end_bytes;
}
