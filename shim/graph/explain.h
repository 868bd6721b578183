// Telling a plugin's author what became of its graph. None of this does anything without `--stats` or `verify`.
#pragma once

#include "graph/run.h"

enum { DESCRIPTION_BYTES = 400 };

void describe_call(char text[DESCRIPTION_BYTES], const struct call *);
void describe_prediction(char text[DESCRIPTION_BYTES], const struct prediction *);

void explain_prediction(const struct run *, const struct prediction *);
// The program has made a call that comes after this one.
void explain_skip(const struct run *, const struct prediction *);
void explain_miss(const struct graph *, const struct call *);
// `file` may be NULL.
void explain_fault(const struct graph *, const char *why, const char *file, unsigned line);
