// How a child tells its parent which name it was given: through a page that they share until the child's `exec`.
#pragma once

#include "base/base.h"

enum { MAILBOX_NAME_BYTES = 448, MAILBOX_NAMES = 8 };

// Before a command line is run: by the parent through posix_spawn, or else by the child. Returns whether it is one more
// of a series of brief commands, each for one small file.
bool mailbox_note_command(char *const *words, bool is_spawn);

// ---- In the parent. Each thread has its own. ----

// For the children that it starts from now on.
void mailbox_open(void);
void mailbox_close(void);
bool mailbox_is_open(void);
// Copies the next name that has come, if there is one.
bool mailbox_take(char name[MAILBOX_NAME_BYTES]);
// After a child has ended.
void mailbox_note_length(bool was_brief);
// Whether the last so many ran one program, and were brief.
bool mailbox_has_series(void);
