// Paths as text.
#pragma once

#include "base/object.h"

struct text {
    const char *start, *end;
};

static inline struct text text_at_string(const char *string) { return (struct text){string, string + strlen(string)}; }
static inline size_t text_length(struct text text) { return (size_t)(text.end - text.start); }
static inline bool same_text(struct text a, struct text b) {
    return text_length(a) == text_length(b) && !memcmp(a.start, b.start, text_length(a));
}

// Each takes a name off one end of a path, and passes over `.`. The name is empty once there is none.
struct text path_take_first(struct text *path);
struct text path_take_last(struct text *path);

// The orders in which programs go through a list of paths.
enum path_order {
    PATHS_AS_GIVEN,
    PATHS_BY_BYTES,
    PATHS_BY_NAMES,    // a directory's contents come straight after it
    PATHS_FILES_FIRST, // in each directory
    PATHS_BACKWARDS,
    PATH_ORDERS
};

// In one of the sorted orders.
bool path_comes_before(const char *, const char *, enum path_order);

// Whether one has all of the other's names at its end.
bool paths_end_alike(const char *, const char *);

// Where `rest` starts in a path that ends with exactly those names, or NULL.
const char *path_ending(const char *path, const char *rest);

// Where `path` leads from one of the program's descriptors: from `/`, with single slashes, and with a zero at the end.
// NULL if that cannot be told.
struct block *path_from_top(int fd, struct text path);
