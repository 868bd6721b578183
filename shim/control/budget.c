#include "control/budget.h"

#include <sys/auxv.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include "base/heap.h"
#include "base/host.h"
#include "base/proc.h"
#include "control/cgroup.h"
#include "engine/engine.h"

enum { MAX_OPEN_FILES = 900 }; // the engine sizes the helpers' table for 1,024

atomic_int server_files;
atomic_bool has_opened_remote_files;

static atomic_int most_server_files = SERVER_FILES;

int budget_server_files(void) { return most_server_files; }

// Half of what it holds, so that the failures of one batch count once.
void budget_note_full_server(void) {
    int half = MAX(server_files / 2, LEAST_SERVER_FILES);
    if (half < most_server_files) most_server_files = half;
}

static int64_t limit_on(int resource) {
    struct rlimit limit = {0};
    sys(prlimit64, 0, resource, NULL, &limit);
    return (int64_t)MIN(limit.rlim_cur, (rlim_t)INT64_MAX);
}

int64_t budget_bytes_ahead(void) {
    static _Atomic int64_t known_bytes;
    if (known_bytes) return known_bytes;
    int64_t share_bytes = cgroup_memory_bytes() / MEMORY_SHARE;
    return known_bytes = MIN(MAX(share_bytes, 1), MOST_BYTES_AHEAD);
}

int64_t budget_free_memory_bytes(void) {
    char text[128];
    const char *field = read_text("/proc/meminfo", text, sizeof text) ? strstr(text, "MemAvailable:") : NULL;
    int64_t machines_bytes = field ? MAX(number_at(field + strcspn(field, "0123456789")), 0) << 10 : 0;
    int64_t groups_bytes = cgroup_memory_left_bytes();
    return MAX(MIN(machines_bytes, groups_bytes), 0);
}

unsigned budget_open_files(void) {
    int64_t limit = limit_on(RLIMIT_NOFILE);
    return (unsigned)MIN(limit - limit / 8, MAX_OPEN_FILES);
}

// ---- Tasks ----

// A process's folder of tasks has a link for each, and two more.
static void count_tasks_if_ours(int process, void *count) {
    char path[32];
    stpcpy(put_number(stpcpy(path, "/proc/"), (unsigned)process), "/task");
    struct statx status = {0};
    if (sys(statx, AT_FDCWD, path, 0, STATX_UID | STATX_NLINK, &status) == 0 && status.stx_uid == sys(getuid, 0))
        *(int64_t *)count += MAX(status.stx_nlink, 3u) - 2;
}

// Counting the user's own is spared where there is room even for all of the machine's.
static int64_t users_tasks_left(void) {
    int64_t limit = limit_on(RLIMIT_NPROC), count = 0;
    if (limit == INT64_MAX || sys(getuid, 0) == 0) return INT64_MAX;
    char load[128];
    int64_t everyones = read_text("/proc/loadavg", load, sizeof load) ? number_at(field_of(load, '/', 1)) : 0;
    if (limit - everyones >= TASK_SHARE * MOST_THREADS) return limit - everyones;
    for_each_number_in("/proc", false, count_tasks_if_ours, &count);
    return limit - count;
}

// ---- Address space ----

static int64_t bytes_left_under(int resource, unsigned statm_field) {
    int64_t limit_bytes = limit_on(resource);
    char sizes[128];
    if (limit_bytes == INT64_MAX || !read_text("/proc/self/statm", sizes, sizeof sizes)) return limit_bytes;
    return limit_bytes - number_at(field_of(sizes, ' ', statm_field)) * (int64_t)getauxval(AT_PAGESZ);
}

static _Atomic int64_t new_tasks_allowed;

int64_t budget_limit_heap(void) {
    int64_t under_all = bytes_left_under(RLIMIT_AS, 0), under_data = bytes_left_under(RLIMIT_DATA, 5);
    int64_t share_bytes = MIN(under_all, under_data) / ADDRESS_SHARE - (int64_t)host_thread_local_bytes();
    // Half is for the heap, and half for stacks.
    heap_limit((size_t)MAX(share_bytes / 2, 0));
    return share_bytes / 2;
}

unsigned budget_measure(void) {
    int64_t stack_bytes = budget_limit_heap();
    int64_t of_user = users_tasks_left(), of_group = cgroup_tasks_left(), tasks = MIN(of_user, of_group);
    // The new tasks may start more, so they count double and may fill only half of the room.
    new_tasks_allowed = tasks < TASK_SHARE * LEAST_THREADS ? 0 : tasks / 4;
    int64_t threads = MIN(tasks / TASK_SHARE, stack_bytes / BARE_STACK_BYTES);
    return (unsigned)MIN(MAX(threads, 0), INT32_MAX);
}

bool budget_allows_new_task(void) { return new_tasks_allowed-- > 0; }
