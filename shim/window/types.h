// Looking up the types that a listing does not give. Each may be a round trip, so several helpers share them, and a
// graph goes on with each entry as soon as its own type is in.
#pragma once

#include "window/file.h"

// For a directory whose listing has arrived. It does nothing the second time.
void types_start_lookups(struct file *directory, struct window *);
// A job that is still looking up types for these records, or NULL.
struct job *types_lookup_of(const struct window *, const struct block *records);
