#include "follow/opened.h"

#include "follow/names.h"

// From `/`, since the program may change its directory. A program that shares the names out among other threads is
// parallel already.
static THREAD_LOCAL struct block *file_path;

void opened_note(int directory, const char *path) {
    if (!path_ending(path, graph_on(FOREACTOR_ON_OPEN)->plugin->mark) || self.exact_runs || !thread_enter()) return;
    release(file_path);
    file_path = thread_become_host() ? path_from_top(directory, text_at_string(path)) : NULL;
    thread_leave();
}

// Only the graph can tell. A built-in one leaves a program's walks to the graph for those.
static bool may_be_in_file(const struct call *call) {
    if (!file_path || !name_is_urgent(call)) return false;
    return graph_on(FOREACTOR_ON_OPEN)->plugin->id < FIRST_BUILTIN_ID || !call_was_listed(call);
}

static struct name_run *start(struct name_prefetcher *names, const struct name *name) {
    struct block *current = block_of_string(name->call->path);
    return current ? names_start(names, retain(file_path), current) : NULL;
}

static void forget(void) {
    if (file_path) file_path = NULL;
}

static void end(void) {
    release(file_path);
    forget();
}

const struct name_source opened_source = {
    {NAME_HOOKS, .end = end, .forget = forget}, FOREACTOR_ON_OPEN, may_be_in_file, start};
