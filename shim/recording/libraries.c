#include "recording/libraries.h"

#include <link.h>

#include "base/host.h"

enum { MAX_LIBRARIES = 4096 }; // in case what was read leads in a circle

static bool step(struct libraries *libraries) {
    uintptr_t next = 0;
    if (!libraries->left || !host_read(&next, libraries->last + offsetof(struct link_map, l_next), sizeof next) ||
        !next)
        return false;
    libraries->left--;
    libraries->last = next;
    return true;
}

void libraries_mark(struct libraries *libraries) {
    libraries->last = (uintptr_t)host_objects();
    libraries->left = MAX_LIBRARIES;
    while (step(libraries)) continue;
}

// The page after the name's end may not be there.
static bool read_name(struct libraries *libraries) {
    uintptr_t name;
    if (!host_read(&name, libraries->last + offsetof(struct link_map, l_name), sizeof name)) return false;
    char *path = libraries->path;
    size_t most_bytes = sizeof libraries->path, first_bytes = MIN(PAGE_BYTES - name % PAGE_BYTES, most_bytes);
    if (host_read(path, name, first_bytes) && memchr(path, '\0', first_bytes)) return *path;
    return host_read(path, name, most_bytes) && memchr(path, '\0', most_bytes);
}

bool libraries_next(struct libraries *libraries) {
    while (step(libraries))
        if (read_name(libraries)) return true;
    return false;
}
