// Looking ahead of a program that reads one byte at a time, as a shell's `read` does, and so holds no names to come.
#pragma once

#include "base/call.h"
#include "storage/paths.h"

// After such a read. Returns the bytes that it has gathered, whenever there are enough or no more will come.
struct text trickle_note_read(const struct call *);
// Whether we had seen this read's byte in its pipe already. It is then no news from another process.
bool trickle_foresaw(const struct call *);

// A copy of the next bytes, if there has been such a read since the last look; or NULL. The program still gets them.
struct block *trickle_look_ahead(void);

void trickle_end(void);
void trickle_forget(void);
