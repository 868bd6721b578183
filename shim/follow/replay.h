// The follower of `--learn`. It records each call of a thread, and follows the thread through the last recording.
#pragma once

#include "follow/follower.h"

extern const struct follower replay_follower;

// Anywhere, for each entry that the program reads from a directory.
void replay_note_entry(void);

// The others are called between thread_enter and thread_leave, if `settings.learns`.

// For a call that no graph is shown: an open inside libc, or a mapping.
void replay_note_unseen(struct call *);
// Before the thread starts a process, or waits for one.
void replay_note_child(bool starts);
// Before it makes, removes or changes a name, whose path can be read.
void replay_note_change(int directory, const char *path);
// Before dlopen.
void replay_expect_libraries(void);
void replay_note_libraries(void);
