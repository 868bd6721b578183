// Keeping our libraries out of LD_PRELOAD for a program that cannot load them, whose loader would complain or give up,
// and for one that has no use for them.
//
// These allocate nothing, since they run in the child of vfork.
#pragma once

#include "base/loadable.h"

// Any address in this library or in a plugin. Only while libraries are initialised.
void preload_note_ours(const void *address);

// 0 if the environment suits the program. Otherwise, the room that preload_strip needs. A brief program is one that is
// expected to end before any graph could wake.
size_t preload_room_needed(struct program, bool is_brief, char *const *environment);
// A copy of the environment, without our libraries.
char **preload_strip(char *const *environment, void *room);
