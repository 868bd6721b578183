// Where the program's calls meet the graph's.
#pragma once

#include "graph/refill.h"

// The first call that the program will make, if it has been predicted.
struct prediction *run_first_call(struct run *);
// Compares every argument. A read's or write's offset must have been filled in.
bool prediction_is_exactly(struct prediction *, const struct call *);
// Fills in the offset of a read or write that has none. False if the file has no position.
bool call_locate(struct call *);

// A hit takes these three steps.

// Drops the predictions before this one, and waits for its early result.
void run_reach(struct run *, struct prediction *, const struct call *);
// True if the call now holds that result, and the plain call must not be made.
bool run_serve(struct run *, struct prediction *, struct call *);
// Takes the prediction out of the timeline, and releases it.
void run_consume(struct run *, struct prediction *, bool served);
