// `foreactor verify`: how the run of a wrapped function compares with the program's calls.
#pragma once

#include "graph/match.h"

struct verification {
    struct run *run;
    bool has_differed;
    bool call_failed; // so the program has reason to leave early
    unsigned ranges;
};

void verify_call(struct verification *, const struct call *);
// The program makes no call to compare a warm-up with, but its range can be checked.
void verify_advice(struct verification *, const struct prediction *);
void verify_return(struct verification *);
