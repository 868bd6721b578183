// Side effects, which only an exact graph has.
#pragma once

#include "graph/run.h"

// ---- ordering.c ----

// Whether the call may go ahead of all that are before it.
bool ordering_allows(struct run *, struct prediction *);
// After a write has been predicted, before calls that may already be issued.
void ordering_note_write(struct run *, const struct prediction *);

// ---- effects.c ----

// Waits for those in flight. Returns the first in the timeline that took effect, if any did.
const struct prediction *effects_await(struct run *);
// At the end of a run. If one has taken effect that the program never made, says so and turns the graph off.
void effects_abandon(struct run *);
