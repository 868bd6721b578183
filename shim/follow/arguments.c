// Names from the command line.
#include "follow/names.h"

// Most programs pass the very pointer, which spares comparing each argument when there are thousands.
static bool is_an_argument(const struct call *call) {
    const char *path = call->path;
    char **arguments = settings.arguments;
    if (!arguments) return false;
    // A user's graph may take its names from anywhere, such as from a file that the arguments name.
    if (graph_on(FOREACTOR_ON_START)->plugin->id < FIRST_BUILTIN_ID) return true;
    size_t count = 0;
    bool found = false;
    for (; arguments[count] && !(found && count >= LEAST_RUN_CALLS); count++)
        found = found || arguments[count] == path || !strcmp(arguments[count], path);
    return found && count >= LEAST_RUN_CALLS;
}

static struct name_run *start(struct name_prefetcher *names, const struct name *name) {
    (void)name;
    return names_start(names, retain(prefetcher_arguments(&names->prefetcher)), NULL);
}

const struct name_source arguments_source = {{NAME_HOOKS}, FOREACTOR_ON_START, is_an_argument, start};
