// The timeline that `foreactor run --trace` shows. cli/trace.ts reads the same columns.
#pragma once

#include "foreactor.h"
#include "report/journal.h"

extern struct journal trace_journal;

static inline bool tracing(void) { return trace_journal.path; }

// On a thread of the program's. `who` is "program" or "early".
void trace_add(const char *who, int64_t start_ns, int64_t end_ns, const char *kind, const char *name);

const char *name_of_kind(enum foreactor_call_kind);
