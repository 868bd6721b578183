#include "follow/opened.h"

#include "follow/names.h"

// Any thread may go on to use the names, and the program may have changed its directory by then.
static brief_lock lock;
static struct block *_Atomic file_path;

static bool ends_with_mark(const char *path) {
    const char *mark = graph_on(FOREACTOR_ON_OPEN)->plugin->mark;
    size_t length = strlen(path), mark_length = strlen(mark);
    const char *tail = path + length - MIN(mark_length, length);
    return !strcmp(tail, mark) && (tail == path || tail[-1] == '/');
}

void opened_note(int directory, const char *path) {
    if (!ends_with_mark(path) || self.exact_runs || !thread_enter()) return;
    struct block *whole = path_from_top(directory, text_at_string(path));
    if (brief_lock_take(&lock)) {
        whole = atomic_exchange(&file_path, whole);
        brief_lock_drop(&lock);
    }
    release(whole);
    thread_leave();
}

// Only the graph can tell.
static bool may_be_in_file(const struct call *call) { return call->path && file_path; }

static struct name_run *start(struct name_prefetcher *names, const struct name *name) {
    if (!brief_lock_take(&lock)) return NULL;
    struct block *path = file_path ? block_of_string(file_path->bytes) : NULL;
    brief_lock_drop(&lock);
    return names_start(names, path, block_of_string(name->call->path));
}

static void forget(void) { brief_lock_drop(&lock); }

const struct name_source opened_source = {{NAME_HOOKS, .forget = forget}, FOREACTOR_ON_OPEN, may_be_in_file, start};
