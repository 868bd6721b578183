// `foreactor verify`: graphs follow the program step by step, issue nothing, and report how they did.
// cli/commands/verify.ts reads the same columns.
#pragma once

#include "window/act.h"
#include "window/journal.h"

struct run;

extern struct journal verify_journal;

static inline bool verifying(void) { return verify_journal.path; }

void verify_call(struct run *, const struct act *);
void verify_return(struct run *);
