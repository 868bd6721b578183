// `foreactor verify`: graphs follow the program step by step, issue nothing, and report how they did.
// cli/commands/verify.ts reads the same columns.
#pragma once

#include "window/act.h"
#include "window/journal.h"

struct call;
struct run;

extern struct journal verify_journal;

static inline bool verifying(void) { return verify_journal.path; }

void verify_call(struct run *, const struct act *);
// The program makes no call to compare a warm-up with, but its range can be checked.
void verify_advice(struct run *, const struct call *);
void verify_return(struct run *);
