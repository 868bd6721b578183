// A file of tab-separated lines that every process of a run appends to. It is open only while it
// is written, so the program never sees a descriptor of it.
#pragma once

#include "base/object.h"

struct journal {
    const char *path; // NULL when nothing is recorded
    brief_lock lock;
    struct block *pending;
};

void journal_start(struct journal *, const char *path);
void journal_add(struct journal *, const char *const *fields, size_t count);
void journal_flush(struct journal *);
// In the child of a fork: the parent will write what is pending.
void journal_forget(struct journal *);
