// Reading the symbol tables of loaded objects, which takes no lock and leaves dlerror alone.
#pragma once

#include <link.h>

#include "base/base.h"

static inline bool object_is_named(const struct link_map *object, const char *name) {
    return !strcmp(last_name(object->l_name), name);
}

// Of a name that has several. The newest is the one that dlsym would find.
enum version { NEWEST_VERSION, OLDEST_VERSION };

// NULL if the object does not define this name. `is_unsure` is set if it has no table that we can read, or if the name
// is not a plain function's.
void *function_in(const struct link_map *, const char *name, enum version, bool *is_unsure);
bool object_imports(const struct link_map *, const char *name);
