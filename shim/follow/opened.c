#include "follow/opened.h"

#include "follow/names.h"

// Any thread may go on to use the names, and the program may have changed its directory by then.
static brief_lock lock;
static struct block *_Atomic file_path;
static THREAD_LOCAL bool has_opened_it;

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
    has_opened_it = true;
    thread_leave();
}

// Only the graph can tell, and it takes a while to. A program that shares the names out among threads is parallel
// already, and then only a network file system leaves much to gain.
static bool may_be_in_file(const struct call *call) {
    static THREAD_LOCAL const struct mount *mount;
    if (!file_path || !name_is_urgent(call)) return false;
    if (!has_opened_it && !mount && call->fd == AT_FDCWD) mount = mount_at(call->path);
    return has_opened_it || mount_is_remote(mount);
}

static struct name_run *start(struct name_prefetcher *names, const struct name *name) {
    if (!brief_lock_take(&lock)) return NULL;
    struct block *path = file_path ? block_of_string(file_path->bytes) : NULL;
    brief_lock_drop(&lock);
    return names_start(names, path, block_of_string(name->call->path));
}

static void forget(void) { brief_lock_drop(&lock); }

const struct name_source opened_source = {{NAME_HOOKS, .forget = forget}, FOREACTOR_ON_OPEN, may_be_in_file, start};
