// Takes LevelDB's open tables out of the page cache, as a shortage of memory would.
#pragma once

#include <sys/mman.h>

#include <fstream>
#include <string>

#include "../demo.h"

// A compaction may replace any mapping meanwhile, so only advice that loses no data will do, and it may fail.
inline void evict_tables() {
    std::ifstream maps("/proc/self/maps");
    for (std::string line; std::getline(maps, line);) {
        const std::string suffix = ".ldb";
        size_t path_at = line.find('/');
        if (path_at == line.npos || line.compare(line.size() - suffix.size(), suffix.size(), suffix) != 0) continue;
        char *dash;
        uintptr_t start = strtoull(line.c_str(), &dash, 16), end = strtoull(dash + 1, nullptr, 16);
        madvise(reinterpret_cast<void *>(start), end - start, MADV_PAGEOUT);

        // That leaves the pages that were read ahead and never touched.
        int fd = open(line.c_str() + path_at, O_RDONLY | O_CLOEXEC);
        if (fd < 0) continue;
        posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
        close(fd);
    }
}
