// A plugin's request to wrap a function that is called inside its own binary.
#include "base/host.h"
#include "base/patch.h"
#include "graph/graph.h"

static const char *const CAUSES[] = {
    [PATCH_OTHER_BINARY] = "it is not the binary that the plugin was built for. Build the plugin again",
    [PATCH_OTHER_CODE] = "a debugger or another plugin has changed the function in memory",
    [PATCH_FORBIDDEN] = "this system forbids changing a program's code. Relink it with 'foreactor build --wrap'",
    [PATCH_NO_ROOM] = "there is no free memory near it. Relink it with 'foreactor build --wrap'",
};

// The program's children inherit the plugin, and most of them have nothing to do with it.
EXPORT bool foreactor_patch(unsigned id, const struct foreactor_patch *patch) {
    struct graph *graph = graph_with_id(id);
    if (!graph || graph->disabled) return false;
    int saved_errno = errno;
    enum patch_result result = patch_apply(patch);
    bool may_go_on = result == PATCH_DONE || patch->is_optional;
    if (!may_go_on && CAUSES[result])
        host_tell("%s is off, since %s cannot be wrapped in %s: %s", graph->plugin->name, patch->name, patch->file_name,
                  CAUSES[result]);
    // Its function may still be reached by a relink, but not so one in which it must pause.
    graph->disabled = !may_go_on && patch->pauses;
    errno = saved_errno;
    return may_go_on;
}
