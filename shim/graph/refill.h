// Keeping a run ahead of the program, and waiting for it when it is not.
#pragma once

#include "graph/run.h"

// Predicts and issues as far as the depth reaches.
void run_refill(struct run *);
void run_refill_if_due(struct run *);

// Waits, within reason, until the program's next call has been predicted.
void run_catch_up(struct run *);
// The same for a call that is not in the timeline, past calls of the kinds that the program has been skipping. False if
// no strand lags there.
bool run_catch_up_further(struct run *);
// Waits for a prediction's early result, and keeps refilling meanwhile.
void run_await(struct run *, struct prediction *);
