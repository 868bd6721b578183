// `foreactor verify`: how the run of a wrapped function compares with the program's calls.
#pragma once

#include "graph/match.h"

struct verification {
    struct run *run;
    bool has_differed;
    bool call_failed; // so the program has reason to leave early
    unsigned ranges;
    const char *departure;
};

void verify_call(struct verification *, const struct call *);
// The program makes no call to compare a warm-up with, but its range can be checked.
void verify_advice(struct verification *, const struct prediction *);
// `how` names it, as in "a return from the function".
void verify_departure(struct verification *, const char *how);
