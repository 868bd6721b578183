// Looking up the types that a listing does not give. Each may be a round trip, so several helpers share them, and a
// graph goes on with each entry as soon as its own type is in.
#pragma once

#include "window/file.h"

// For a directory whose listing has landed. It does nothing the second time.
void typing_start(struct file *directory, struct window *);
// A job that is still looking up types for these records, or NULL.
struct job *typing_job_of(const struct window *, const struct block *records);
