// Following a program through names that come from some source, such as listings or its arguments.
//
// Nothing tells us how far through them the program is. So when it turns to a name that no run has predicted, and that
// the source knows, a new run starts and *joins* it: the run's predictions are dropped until that name comes.
#pragma once

#include "follow/follower.h"
#include "follow/trail.h"

// A name as the program gave it. Its directory is looked up only if that is needed to tell two apart.
struct name {
    const struct call *call;
    const char *last;
    uint32_t hash;
    bool has_directory;
    struct identity directory;
};

struct name_prefetcher {
    struct prefetcher prefetcher;
    uint32_t last_hash; // of the last name that a run predicted
    struct identity last_directory;

    unsigned miss_points; // rise with calls that no run predicted, and fall with those that one did
    unsigned hits_since_join, barren_joins, misses_to_skip;
    struct identity last_root; // the directory of the last join
    unsigned last_root_entries;
    unsigned guess; // see the SDK
};

struct name_run {
    struct run run;
    unsigned misses;   // in a row
    struct file *root; // the directory that it goes through, if it was given one

    // While it joins the program.
    uint32_t sought_hash;
    struct trail trail;            // the directories on the way from the root
    unsigned trail_steps;          // of those, how many it has entered
    struct file *sought_directory; // the last of them, or the root
};

struct name_source {
    struct follower follower;       // {NAME_HOOKS}, and any others
    enum foreactor_trigger trigger; // the graph for this event is run
    // Whether the call's path, which can be read, is one of this source's names.
    bool (*knows)(const struct call *);
    // Returns what names_start does.
    struct name_run *(*start)(struct name_prefetcher *, const struct name *);
};

#define NAME_HOOKS .find = names_find, .hit = names_hit, .miss = names_miss

// Starts the graph on a `struct listing` of strings, or on a directory's `struct file`. The run takes a reference of
// its own. NULL if `names` is, or if there is no memory.
struct name_run *names_start(struct name_prefetcher *, void *names);

// The directory part of the name's path, with one reference. NULL if there is no memory.
struct file *name_directory_file(const struct name *);

// ---- Between names.c and joining.c ----

bool names_find(const struct follower *, struct call *, struct match *);
void names_hit(struct run *, bool served);
void names_miss(const struct follower *, struct call *);

struct name name_of(const struct call *);
struct identity name_directory(struct name *);
// The source's graph, if that is shown this call.
struct graph *names_graph(const struct follower *, const struct call *);
// The run has predicted the call that the program is making.
void names_note_match(struct match);
bool names_are_finished(const struct name_run *);
// Counts a miss against every run, and ends those that the program has left.
void names_retire_runs(struct prefetcher *);
