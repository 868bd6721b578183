// Following a program through names that come from some source, such as listings or its arguments.
//
// Nothing tells us how far through them the program is. So when it turns to a name that no run has predicted, and that
// the source knows, a new run starts and *joins* it: the run's predictions are dropped until that name comes.
#pragma once

#include "follow/follower.h"
#include "follow/listed.h"
#include "follow/trail.h"
#include "storage/paths.h"

// A name as the program gave it. Its directory is looked up only if that is needed to tell two apart.
struct name {
    const struct call *call;
    const char *last;
    uint32_t hash;
    bool has_directory;
    struct identity directory;
};

// How guesses have fared in one tree or one list. Waste is charged here, so that it does not starve the next.
struct account {
    uint32_t origin;
    struct allowance allowance;
    unsigned hits_since_join, wasted_joins; // the second counts the last join, until that has had enough hits
    int64_t misses;                         // at which a run could have started
    struct backoff joins;                   // in those
    struct identity last_root;              // the directory of the last join
    unsigned last_root_entries;
    unsigned guess;        // see the SDK
    uint64_t proven_sites; // of the last run, modulo 64
};

enum { MAX_ACCOUNTS = 4 };

struct name_prefetcher {
    struct prefetcher prefetcher;
    // Of the last name that a run predicted. Its directory is known only if the graph went by that.
    uint32_t last_hash, last_spelling;
    struct identity last_directory;

    unsigned miss_points;     // rise with calls that no run predicted, and fall with those that one did
    unsigned stalls;          // the meter's count at the last of them, plus one; or 0
    struct block *last_place; // the path of the directory of the last join: see names_root

    struct account accounts[MAX_ACCOUNTS];
    struct account *account; // that of the last name at which a run could have started
    unsigned accounts_opened;
};

struct name_run {
    struct run run;
    struct account *account;
    bool is_on_probation; // the last run was wasted, so this one starts with less than no confidence
    unsigned misses;      // in a row
    struct file *root;    // the directory that it goes through, if it was given one
    foreactor_value arguments[2];

    // While it joins the program.
    uint32_t sought_hash;
    struct block *sought_path;
    struct trail trail;            // the directories on the way from the root
    unsigned trail_steps;          // of those, how many it has entered
    struct file *sought_directory; // the last of them, or the root
};

struct name_source {
    struct follower follower;       // {NAME_HOOKS}, and any others
    enum foreactor_trigger trigger; // the graph for this event is run
    // Whether the call's path, which can be read, is one of this source's names. If so, no later source is asked.
    bool (*knows)(const struct call *);
    // Returns what names_start does.
    struct name_run *(*start)(struct name_prefetcher *, const struct name *);
    // Optional. A hash of what a name that it knows has come from, which chooses the account.
    uint32_t (*origin_of)(const struct call *);
};

#define NAME_HOOKS .find = names_find, .hit = names_hit, .miss = names_miss

// Starts the graph on one or two objects: a `struct listing` of strings, a `struct block` of text, or a directory's
// `struct file`. It takes over the caller's references. NULL if `first` is, or if there is no memory.
struct name_run *names_start(struct name_prefetcher *, void *first, void *second);

// The directory that `path` leads to from one of the program's descriptors, with one reference; or NULL.
struct file *names_import(int fd, struct text path);
static inline struct text name_directory_text(const struct name *name) {
    return (struct text){name->call->path, name->last};
}

// The directory in which to start a run for this name, and the trail down from there. That is the name's own, unless
// the last run started elsewhere in the same tree: then it is the one that holds both. For a program that moves
// between directories unseen, no run would otherwise last. `may_climb` is asked of each name on the way up.
struct file *names_root(struct name_prefetcher *, const struct name *, bool (*may_climb)(struct text), struct trail *);

// For a source whose `knows` takes long. Of a thread that is slow, most calls are still quick.
static inline bool name_is_urgent(const struct call *call) { return call->ends_stall || settings.any_fixed_depth; }

// ---- Between names.c and joining.c ----

bool names_find(const struct follower *, struct call *, struct match *);
void names_hit(struct run *, bool served);
void names_miss(const struct follower *, struct call *);

struct name name_of(const struct call *);
struct identity name_directory(struct name *);
// The source's graph, if that is shown this call.
struct graph *names_graph(const struct follower *, const struct call *);
// Whether it is the last name that was predicted, or that name in another directory.
bool names_is_last(const struct name_prefetcher *, struct name *);
// The run has predicted the call that the program is making.
void names_note_match(struct match, const struct call *);
bool names_are_finished(const struct name_run *);
// Counts a miss against every run, and ends those that the program has left.
void names_retire_runs(struct prefetcher *);
