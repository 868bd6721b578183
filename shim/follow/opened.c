#include "follow/opened.h"

#include "follow/names.h"

// The path is kept from `/`, since the program may change its directory. A program that shares the names out among
// other threads is parallel already.
void opened_note(int directory, const char *path) {
    if (!path_ending(path, graph_on(FOREACTOR_ON_OPEN)->plugin->mark) || self->exact_runs || !thread_enter()) return;
    release(self->opened_path);
    self->opened_path = path_from_top(directory, text_at_string(path));
    thread_leave();
}

// Only the graph can tell. A built-in one leaves a program's walks to the graph for those.
static bool may_be_in_file(const struct call *call) {
    if (!self->opened_path || !name_is_urgent(call)) return false;
    return graph_on(FOREACTOR_ON_OPEN)->plugin->id < FIRST_BUILTIN_ID || !call_was_listed(call);
}

static struct name_run *start(struct name_prefetcher *names, const struct name *name) {
    struct block *current = block_of_string(name->call->path);
    return current ? names_start(names, retain(self->opened_path), current) : NULL;
}

static void end(void) {
    release(self->opened_path);
    self->opened_path = NULL;
}

const struct name_source opened_source = {{NAME_HOOKS, .end = end}, FOREACTOR_ON_OPEN, may_be_in_file, start};
