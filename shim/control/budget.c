#include "control/budget.h"

#include <fcntl.h>
#include <stdlib.h>

#include "base/heap.h"

enum { TEXT_BYTES = 4096 };

atomic_int server_files;

// On the heap, since the program's stack may be small.
struct scratch {
    char groups[TEXT_BYTES], path[TEXT_BYTES + 64];
};

static bool read_text(const char *path, char *text, size_t size_bytes) {
    long fd = sys(openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
    if (fd < 0) return false;
    long length = sys(read, fd, text, size_bytes - 1);
    sys(close, fd);
    text[MAX(length, 0)] = '\0';
    return length > 0;
}

// The least that `file` says in a group and in those above it. A container may see only the upper ones, as the root.
static int64_t least_limit(char *path, const char *root, const char *group, const char *file) {
    int64_t least_bytes = INT64_MAX;
    char *top = stpcpy(path, root);
    for (char *end = mempcpy(top, group, strcspn(group, "\n")); end; end = memrchr(top, '/', (size_t)(end - top))) {
        char text[32];
        stpcpy(stpcpy(end, "/"), file);
        if (read_text(path, text, sizeof text) && strncmp(text, "max", 3))
            least_bytes = MIN(least_bytes, strtoll(text, NULL, 10));
    }
    return least_bytes;
}

static int64_t memory_limit_bytes(struct scratch *scratch) {
    static const struct {
        const char *prefix, *root, *file;
    } LIMITS[] = {
        {":memory:", "/sys/fs/cgroup/memory", "memory.limit_in_bytes"},
        {"0::", "/sys/fs/cgroup", "memory.max"},
        {"0::", "/sys/fs/cgroup", "memory.high"},
    };
    int64_t least_bytes = INT64_MAX;
    if (!read_text("/proc/self/cgroup", scratch->groups, sizeof scratch->groups)) return least_bytes;
    for (size_t i = 0; i < COUNT_OF(LIMITS); i++) {
        const char *line = strstr(scratch->groups, LIMITS[i].prefix);
        if (!line) continue;
        int64_t limit_bytes =
            least_limit(scratch->path, LIMITS[i].root, line + strlen(LIMITS[i].prefix), LIMITS[i].file);
        least_bytes = MIN(least_bytes, limit_bytes);
    }
    return least_bytes;
}

int64_t budget_bytes_ahead(void) {
    static _Atomic int64_t known_bytes;
    if (known_bytes) return known_bytes;
    struct scratch *scratch = heap_allocate(sizeof *scratch);
    if (!scratch) return 0;
    int64_t share_bytes = memory_limit_bytes(scratch) / MEMORY_SHARE;
    heap_free(scratch, sizeof *scratch);
    return known_bytes = MIN(MAX(share_bytes, 1), MOST_BYTES_AHEAD);
}
