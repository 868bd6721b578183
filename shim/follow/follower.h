// A follower knows one way in which a program comes by its calls. It starts runs of a graph where the program is, and
// finds the prediction for each call. observe.c does the rest, and followers.c lists them all.
//
// Every hook runs on the program's thread, and may be NULL.
#pragma once

#include "graph/match.h"

struct match {
    struct run *run;
    struct prediction *prediction; // NULL for a call that needs none
};

struct follower {
    // ---- Between thread_enter and thread_leave ----

    // Before a call, while the thread has any run or is recording. True if the call is this follower's: no later one is
    // then asked.
    bool (*find)(const struct follower *, struct call *, struct match *);
    // With this, a prediction is consumed only once the call has returned, and this hears the result first.
    void (*take_result)(struct match, const struct call *);
    // After the prediction has been consumed, and the run refilled. It may end runs.
    void (*hit)(struct run *, bool served);
    // After a call on a name, or a read, that was nobody's and has succeeded, while calls are slow or the thread has
    // runs. It may start one.
    void (*miss)(const struct follower *, struct call *);
    // The thread or the process is ending. Runs in a prefetcher's `runs` are ended without this.
    void (*end)(void);

    // ---- Outside them, in a signal handler too ----

    // After each call, except most of a thread whose data is cached. It must be quick, and must not touch a run.
    void (*watch)(const struct call *);
};

// The last step of a hit: consumes the prediction, refills the run, and lets the controller judge. The run may end.
void follower_consume(const struct follower *, struct match, bool served);

// In the order in which they are asked, up to a NULL.
extern const struct follower *const followers[];

#define FOR_EACH_FOLLOWER_WITH(hook, follower)                                                                         \
    for (const struct follower *const *place = followers, *follower; (follower = *place); place++)                     \
        if (follower->hook)
