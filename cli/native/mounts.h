// The library's own table of file systems, and its way of choosing an entry.
#pragma once

#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

// The name of each entry in turn, and then NULL.
const char *entry_at_index(unsigned index);
// The entry that applies, with these choices as FOREACTOR_MOUNTS. NULL if the path leads nowhere.
const char *entry_of_path(const char *path, const char *choices);

struct entry_abilities {
    bool reads_ahead; // within one large file
    bool writes_behind;
};

struct entry_abilities abilities_of_entry(const char *name);

#ifdef __cplusplus
}
#endif
