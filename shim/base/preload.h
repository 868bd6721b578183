// Keeping our libraries out of LD_PRELOAD once they are out of reach, when each child's loader would complain.
//
// These allocate nothing, since they run in the child of vfork.
#pragma once

#include "base/base.h"

// Any address in this library or in a plugin. Only while libraries are initialised.
void preload_note_ours(const void *address);
// Before a change of root, of mounts or of user. Until there is one, the storage is asked nothing.
void preload_doubt_reach(void);

// 0 if a child can load all that the environment names. Otherwise, the room that preload_strip needs.
size_t preload_room_needed(char *const *environment);
// A copy of the environment, without our libraries.
char **preload_strip(char *const *environment, void *room);
