// Making the next recording of the draft and the last one.
//
// A command that ran again has its new tracks in place of its old. The others' are kept for a while, since a build
// runs few of its compilers each time. Nothing is written if nothing has changed.
#pragma once

#include "base/base.h"

// This process is about to end, to become another program or to confine itself. The root saves, and so does the last
// of any that outlive it.
void save_before_leaving(void);
// This process goes on, but may be unable to save later: it is about to change its user, or to lock its memory. After a
// change of user this saves nothing, and lets go of all that was shared.
void save_so_far(void);
// A signal may end the command unseen, so a long run is saved now and then. Cheap unless that is due.
void save_if_due(int64_t time_ns);
