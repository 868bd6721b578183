// Where in the last recording a thread is.
//
// Its next call is mostly among the next few records. Otherwise that is looked for in the rest of the track, and then
// in the other tracks of this command and of this program. Those searches get a small share of the thread's time.
#pragma once

#include "base/backoff.h"
#include "recording/format.h"

// All zeros is nowhere.
struct place {
    struct cursor cursor; // its record is that of the last call that was found
    struct cursor scout;
    struct backoff searches;
};

// Both move the place only if they find the call.
bool place_find_near(struct place *, const struct record *call);
bool place_find_anywhere(struct place *, const struct record *call);

// Whether at least this many calls follow, before the track ends or the thread turns to a child.
bool place_has_calls_ahead(struct place *, unsigned count);
// Moves the scout on to the next read of the cursor's file, if one is near and comes before that is opened again.
bool place_scout_next_read(struct place *);
