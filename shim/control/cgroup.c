#include "control/cgroup.h"

#include "base/heap.h"
#include "base/proc.h"

enum { TEXT_BYTES = 4096 };

struct limit {
    const char *prefix; // of its line in /proc/self/cgroup
    const char *root, *file;
    const char *used_file; // optional: what is taken off it
    const char *used_key;  // optional: what that number follows
};

// On the heap, since the program's stack may be small.
struct scratch {
    char groups[TEXT_BYTES], path[TEXT_BYTES + 64];
};

// -1 for a file that is missing, or says "max". `end` is where the folder's path ends.
static int64_t number_in(const char *path, char *end, const char *file, const char *key) {
    char text[64];
    stpcpy(stpcpy(end, "/"), file);
    const char *found = !read_text(path, text, sizeof text) ? NULL : key ? strstr(text, key) : text;
    return found ? number_at(found + (key ? strlen(key) : 0)) : -1;
}

// The least in a group and in those above it. A container may see only the upper ones, as the root.
static int64_t least_above(char *path, const char *group, const struct limit *limit) {
    int64_t least = INT64_MAX;
    char *top = stpcpy(path, limit->root);
    for (char *end = mempcpy(top, group, strcspn(group, "\n")); end; end = memrchr(top, '/', (size_t)(end - top))) {
        int64_t most = number_in(path, end, limit->file, NULL);
        int64_t used = most >= 0 && limit->used_file ? number_in(path, end, limit->used_file, limit->used_key) : 0;
        if (most >= 0) least = MIN(least, most - MAX(used, 0));
    }
    return least;
}

static int64_t least_of(const struct limit *limits, size_t count) {
    struct scratch *scratch = heap_allocate(sizeof *scratch);
    int64_t least = INT64_MAX;
    bool has_groups = scratch && read_text("/proc/self/cgroup", scratch->groups, sizeof scratch->groups);
    for (const struct limit *limit = limits; has_groups && limit < limits + count; limit++) {
        const char *line = strstr(scratch->groups, limit->prefix);
        int64_t found = line ? least_above(scratch->path, line + strlen(limit->prefix), limit) : INT64_MAX;
        least = MIN(least, found);
    }
    heap_free(scratch, sizeof *scratch);
    return least;
}

int64_t cgroup_memory_bytes(void) {
    static const struct limit LIMITS[] = {
        {":memory:", "/sys/fs/cgroup/memory", "memory.limit_in_bytes"},
        {"0::", "/sys/fs/cgroup", "memory.max"},
        {"0::", "/sys/fs/cgroup", "memory.high"},
    };
    return least_of(LIMITS, COUNT_OF(LIMITS));
}

int64_t cgroup_memory_left_bytes(void) {
    static const struct limit LIMITS[] = {
        {":memory:", "/sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.stat", "rss "},
        {"0::", "/sys/fs/cgroup", "memory.max", "memory.stat", "anon "},
        {"0::", "/sys/fs/cgroup", "memory.high", "memory.stat", "anon "},
    };
    return least_of(LIMITS, COUNT_OF(LIMITS));
}

int64_t cgroup_tasks_left(void) {
    static const struct limit LIMITS[] = {
        {":pids:", "/sys/fs/cgroup/pids", "pids.max", "pids.current"},
        {"0::", "/sys/fs/cgroup", "pids.max", "pids.current"},
    };
    return least_of(LIMITS, COUNT_OF(LIMITS));
}
