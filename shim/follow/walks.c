// Names from listings: the program walks a tree, and a run starts in the directory of the name that it has turned to.
#include "base/heap.h"
#include "follow/names.h"

// Few programs step down with O_PATH.
static void watch(const struct call *call) {
    if (!self->trail && call_is_path_step(call)) self->trail = heap_allocate_zeros(sizeof *self->trail);
    if (self->trail && (call->kind == FOREACTOR_CLOSE || (call->kind == FOREACTOR_OPEN && call->result >= 0)))
        trail_note(self->trail, call);
}

static void end(void) {
    heap_free(self->trail, sizeof *self->trail);
    self->trail = NULL;
}

// A program that steps down from the top of its tree to each name never turns to a name further up, so its run must
// start there. The top's descriptor may be gone by now, so after a wasted run the next one starts where the name is.
// A graph that knows its program predicts every step, and has no need to climb.
static struct name_run *start(struct name_prefetcher *names, const struct name *name) {
    struct trail way = {0};
    struct file *root;
    if (self->trail && trail_leads_to(self->trail, name->call) && names->account->wasted_joins % 2)
        way = *self->trail, root = names_import(way.top_fd, text_at_string("."));
    else if (names->prefetcher.graph->knows_program)
        root = names_import(name->call->fd, name_directory_text(name));
    else
        root = names_root(names, name, name_was_listed, &way);
    struct name_run *run = names_start(names, root, NULL);
    if (run) run->trail = way;
    return run;
}

// A tree is all that can be reached by names that were listed. Trees that lie side by side count as one.
static uint32_t origin_of(const struct call *call) {
    struct block *path = path_from_top(call->fd, text_at_string(call->path));
    if (!path) return 0;
    struct text above = text_at_string(path->bytes);
    for (struct text name; text_length(name = path_take_last(&above)) && name_was_listed(name);) continue;
    path->bytes[text_length(above)] = '\0';
    uint32_t origin = hash_path(path->bytes);
    release(path);
    return origin;
}

const struct name_source walks_source = {
    {NAME_HOOKS, .end = end, .watch = watch}, FOREACTOR_ON_LIST, call_was_listed, start, origin_of};
