// The names that the program has seen in directories: a Bloom filter with one hash. It keeps a run from starting in a
// directory that the program only passes through.
#pragma once

#include "base/call.h"
#include "storage/paths.h"

void listed_note(const char *name);

bool name_was_listed(struct text);
bool call_was_listed(const struct call *); // the same, for the last name of its path
