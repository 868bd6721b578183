// The three ways in which graphs follow a program. All of these run between thread_enter and thread_leave.
#pragma once

#include "graph/run.h"

enum verdict { MISSED, MATCHED, SERVED };

// ---- functions.c: graphs of wrapped functions ----

// The call is passed only once its result is in, so a match is kept until then.
struct match {
    struct run *run;
    struct call *call;
};

enum verdict functions_offer(struct act *, struct match *);
void functions_conclude(const struct act *, struct match, bool served);
// When the thread ends inside them.
void functions_abandon(void);

// ---- walks.c: graphs that go through a directory's names, or the program's arguments ----

enum verdict walks_offer(struct act *);
// After a call that no run predicted has succeeded. It may start a run from there.
void walks_note_miss(const struct act *);

// ---- streams.c: graphs that go through a file ----

enum verdict streams_offer(struct act *);
void streams_note_miss(struct act *);

// ---- listed.c: the names that the program has seen in directories. These need no thread_enter. ----

void listed_add(const char *name);
// It may err on the side of yes.
bool listed_contains(const char *name);
