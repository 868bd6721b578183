// What `foreactor verify` finds. cli/commands/verify.ts reads the same columns.
#pragma once

#include "report/journal.h"

extern struct journal findings_journal;

// Then wrapped functions' graphs follow the program step by step, and issue nothing.
static inline bool verifying(void) { return findings_journal.path; }

// Fills in the first two fields. The line is written at once, so that it is there even if the program then crashes.
void findings_add(const char *verdict, unsigned graph_id, const char **fields, size_t count);
