// Graphs that go through names: those in a directory, or the program's arguments.
//
// Nothing tells us where in its walk a program is. So when it turns to a name that no run has
// predicted, a new run starts in that name's directory and seeks forward to it.
#include <limits.h>

#include "graph/follow.h"
#include "graph/thread.h"

enum {
    MISS_POINTS = 2,
    SEEK_AT_POINTS = 3,
    MISSES_PER_RETIREMENT = 64, // a run that the program has left for this long gives up its files
    LONGEST_TURN = 8192,        // or this long, if it is one of two walks that take turns
    FRUITFUL_HITS = 4,
    ENTRIES_PER_FRUITFUL_HIT = 64,
    PROVEN_HITS = 256,
    FREE_SEEKS = 12, // barren ones, after which they get rarer
    MISSES_PER_BARREN_SEEK = 64,
    LEAST_ARGUMENTS = 3,
};

static const enum foreactor_trigger TRIGGERS[] = {FOREACTOR_ON_LIST, FOREACTOR_ON_START};

// A name as the program gave it. Its directory is looked up only if that is needed to tell two apart.
struct name {
    const struct act *act;
    const char *last;
    uint32_t hash;
    bool has_directory;
    struct identity directory;
};

static struct name name_of(const struct act *act) {
    const char *last = last_name(act->path);
    return (struct name){.act = act, .last = last, .hash = hash_name(last)};
}

static struct file *directory_file_of(const struct name *name) {
    return file_named(NULL, name->act->path, (size_t)(name->last - name->act->path), true);
}

static struct identity directory_of(struct name *name) {
    if (name->has_directory) return name->directory;
    struct file *directory = directory_file_of(name);
    struct statx status = {0};
    if (directory && peek_status(name->act->fd, directory->path, &status)) name->directory = identity_of(&status);
    release(directory);
    name->has_directory = true;
    return name->directory;
}

static bool is_followed(const struct graph *graph, const struct act *act) {
    if (!graph || graph->disabled || self.pauses[graph->slot] || !graph_predicts(graph, act->kind)) return false;
    return act->kind != FOREACTOR_OPEN || !opens_for_writing(act->flags);
}

static bool is_in_place(const struct call *call, struct name *name) {
    const struct file *file = call->file;
    return file->parent ? same_identity(file->parent->identity, directory_of(name))
                        : !strcmp(file->path, name->act->path);
}

// A wrong match costs only time, so the very next call of the only run is taken on its name alone.
static bool is_next(struct run *run, const struct call *call) {
    return &call->node == run->timeline.next && run->lane->runs == run && !run->next;
}

static struct call *find_call(struct run *run, struct name *name, bool only_next) {
    uint32_t hash = call_hash(name->act->kind, name->hash);
    for (struct node *node = run->timeline.next; node != &run->timeline; node = node->next) {
        struct call *call = node->is_strand ? NULL : call_of(node);
        if (call && call->is_named && call->hash == hash && (is_next(run, call) || is_in_place(call, name)))
            return call;
        if (only_next) break;
    }
    return NULL;
}

// Programs ask about one name several times, and those that copy ask about its twin in the target.
static bool repeats_last_name(const struct lane *lane, struct name *name) {
    if (name->hash != lane->seeking.last_hash) return false;
    return lane->graph->knows_program || same_identity(lane->seeking.last_directory, directory_of(name));
}

// Whether the program has been making a kind of call for this run that it does not for the current one.
static bool plays_own_part(const struct run *run) {
    const struct run *current = run->lane->runs;
    for (unsigned site = 0; run != current && site < run->lane->graph->plugin->site_count; site++)
        if (run->confidence[site] > 1 && current->confidence[site] <= 0) return true;
    return false;
}

static bool is_finished(const struct run *run) {
    return run_is_over(run) && !(run->root && file_has_next_part(run->root));
}

static void retire_idle_runs(struct lane *lane) {
    for (struct run *run = lane->runs, *next; run; run = next) {
        next = run->next;
        unsigned most_misses = plays_own_part(run) ? LONGEST_TURN : MISSES_PER_RETIREMENT;
        if (is_finished(run) || run->misses++ > most_misses) lane_end_run(lane, run);
    }
}

static enum verdict follow(struct run *run, struct call *call, struct act *act) {
    struct lane *lane = run->lane;
    struct seeking *seeking = &lane->seeking;
    seeking->misses -= seeking->misses > 0;
    seeking->hits_since_seek++;
    seeking->last_hash = call->file->hash;
    seeking->last_directory = call->file->parent ? call->file->parent->identity : (struct identity){0};

    lane_add_run(lane, run);
    bool served = run_meet(run, call, act);
    run_pass(run, call, served);
    run_pump_if_due(run);
    retire_idle_runs(lane);
    lane_review(lane);
    return served ? SERVED : MATCHED;
}

// A program may walk one tree twice at once, ahead to stat and behind to read. Each call then
// belongs to the run that has been getting its kind right.
static enum verdict offer_to(struct lane *lane, struct act *act) {
    struct name name = name_of(act);
    bool repeats = repeats_last_name(lane, &name);
    if (repeats) self.named_stat_last = false; // a second look at an old name is no look ahead of an open
    struct run *best_run = NULL;
    struct call *best = NULL;
    for (struct run *run = lane->runs; run && !(best && best_run->confidence[best->site] > 0); run = run->next) {
        run_catch_up(run);
        struct call *call = find_call(run, &name, repeats && act->kind == FOREACTOR_STAT);
        if (!call || (best && run->confidence[call->site] <= 0)) continue;
        best = call;
        best_run = run;
    }
    if (best) return follow(best_run, best, act);
    return repeats && act->kind == FOREACTOR_STAT ? MATCHED : MISSED;
}

static struct call *find_next_directory(struct run *run, struct name *name) {
    uint32_t hash = call_hash(FOREACTOR_OPEN, name->hash);
    for (struct node *node = run->timeline.next; node != &run->timeline; node = node->next) {
        if (node->is_strand) continue;
        struct call *call = call_of(node);
        bool opens_directory = call->kind == FOREACTOR_OPEN && call->flags & O_DIRECTORY;
        if (opens_directory && call->hash == hash && is_in_place(call, name)) return call;
        if (!opens_directory && run->confidence[call->site] > 0) break;
    }
    return NULL;
}

// Most steps repeat old ones, so none is a miss. One counts only for a run that has nothing left to do
// before that directory.
static enum verdict offer_step(struct lane *lane, struct act *act) {
    struct name name = name_of(act);
    for (struct run *run = lane->runs; run; run = run->next) {
        struct call *call = find_next_directory(run, &name);
        if (call) return follow(run, call, act);
    }
    return MISSED;
}

enum verdict walks_offer(struct act *act) {
    for (size_t i = 0; i < COUNT_OF(TRIGGERS); i++) {
        struct graph *graph = settings.on_event[TRIGGERS[i]];
        struct lane *lane = is_followed(graph, act) ? self.lanes->of_slot[graph->slot] : NULL;
        if (lane) lane_review(lane);
        if (!lane || !lane->runs) continue;
        enum verdict verdict = act_is_step(act) ? offer_step(lane, act) : offer_to(lane, act);
        if (!verdict) continue;
        graph_count_call(graph);
        return verdict;
    }
    return MISSED;
}

// ---- Seeking ----

// Most programs pass the very pointer, which spares comparing each argument when there are thousands.
static bool is_an_argument(const char *path) {
    char **arguments = settings.arguments;
    if (!arguments) return false;
    size_t count = 0;
    bool found = false;
    for (; arguments[count] && !(found && count >= LEAST_ARGUMENTS); count++)
        found = found || arguments[count] == path || !strcmp(arguments[count], path);
    return found && count >= LEAST_ARGUMENTS;
}

static bool is_time_to_seek(struct lane *lane) {
    struct seeking *seeking = &lane->seeking;
    retire_idle_runs(lane);
    seeking->misses += MISS_POINTS;
    if (lane->runs && seeking->misses < SEEK_AT_POINTS) return false;
    // A seek costs a listing, so in a large directory it must bear more fruit, and barren ones must be rarer still.
    unsigned entries = seeking->last_root_entries;
    if (seeking->hits_since_seek >= FRUITFUL_HITS * (seeking->barren_seeks + 1) + entries / ENTRIES_PER_FRUITFUL_HIT)
        seeking->barren_seeks = seeking->misses_to_skip = 0;
    if (seeking->misses_to_skip) {
        seeking->misses_to_skip--;
        return false;
    }
    if (seeking->barren_seeks++ > FREE_SEEKS) {
        unsigned most_misses = MISSES_PER_BARREN_SEEK + entries / 4;
        seeking->misses_to_skip = MIN(1u << MIN(seeking->barren_seeks - FREE_SEEKS, 20u), most_misses);
    }
    return true;
}

static bool expects_more(struct run *run) {
    for (struct node *node = run->timeline.next; node != &run->timeline; node = node->next)
        if (!node->is_strand && run->confidence[call_of(node)->site] > 0) return true;
    return false;
}

// With the right guess, a run lasts until the program has left its directory for good.
static void reconsider_guess(struct lane *lane, struct name *name) {
    struct seeking *seeking = &lane->seeking;
    bool strayed = same_identity(seeking->last_root, directory_of(name)) || (lane->runs && expects_more(lane->runs));
    seeking->guess += strayed && seeking->hits_since_seek < PROVEN_HITS;
    seeking->last_root = directory_of(name);
    seeking->misses = seeking->hits_since_seek = 0;
}

// A program that steps down from the top of its tree to each name never turns to a name further up, so its run must
// start there. The top's descriptor may be gone by now, so after a barren seek the next one starts where the name is.
static struct run *start_walk(struct lane *lane, const struct name *name) {
    bool has_trail = trail_leads_to(&self.trail, name->act) && lane->seeking.barren_seeks % 2;
    struct file *root = has_trail ? file_named(NULL, ".", 1, true) : directory_file_of(name);
    if (!root) return NULL;
    file_import(root, has_trail ? self.trail.top_fd : name->act->fd, false, false);
    struct run *run = run_start(lane, 1, &(foreactor_value){&root->job.object, 0});
    if (run) {
        run->root = retain(root);
        run->sought_directory = retain(root);
        if (has_trail) run->trail = self.trail;
    }
    release(root);
    return run;
}

static struct run *start_run(struct lane *lane, const struct name *name) {
    if (lane->graph->plugin->trigger == FOREACTOR_ON_LIST) return start_walk(lane, name);
    struct listing *arguments = lane_arguments(lane);
    return arguments ? run_start(lane, 1, &(foreactor_value){&arguments->object, 0}) : NULL;
}

static void seek(struct run *run, const struct name *name) {
    struct lane *lane = run->lane;
    run->misses = 0;
    run->is_seeking = true;
    run->sought_hash = call_hash(name->act->kind, name->hash);
    lane_add_run(lane, run);
    run_catch_up(run);
    if (run->root && file_is_idle(run->root) && run->root->errand.listing)
        lane->seeking.last_root_entries = run->root->errand.listing->count;

    struct call *call = run_first_call(run);
    if (call && call->hash == run->sought_hash) {
        struct act made = *name->act;
        follow(run, call, &made);
        usage_note(&self.usage, name->act);
    } else if (is_finished(run)) {
        lane_end_run(lane, run);
    }
}

static void seek_anew(struct lane *lane, struct name *name) {
    reconsider_guess(lane, name);
    struct run *run = start_run(lane, name);
    if (!run) return;
    run->guess = lane->seeking.guess;
    seek(run, name);
}

static bool has_strands(const struct run *run) {
    for (const struct node *node = run->timeline.previous; node != &run->timeline; node = node->previous)
        if (node->is_strand) return true;
    return false;
}

// A large directory is listed in parts, for each of which the graph starts over, and the program may
// outrun the listing of one. A new run would only list it all again, so the same one goes on seeking.
static bool seek_onward(struct lane *lane, struct name *name) {
    for (struct run *run = lane->runs; run; run = run->next) {
        if (!run->root) continue;
        const struct file *directory = run->is_seeking ? run->sought_directory : run->root;
        bool is_late = run->is_seeking && !run_is_over(run);
        bool is_between_parts = file_has_next_part(run->root) && !has_strands(run);
        if (!(is_late || is_between_parts) || !same_identity(directory->identity, directory_of(name))) continue;
        if (is_between_parts) run_start_next_part(run);
        seek(run, name);
        return true;
    }
    return false;
}

void walks_note_miss(const struct act *act) {
    for (size_t i = 0; i < COUNT_OF(TRIGGERS); i++) {
        struct graph *graph = settings.on_event[TRIGGERS[i]];
        if (!is_followed(graph, act) || act_is_step(act)) continue;
        const char *last = last_name(act->path);
        if (!*last || !strcmp(last, ".") || !strcmp(last, "..")) return;
        if (!(TRIGGERS[i] == FOREACTOR_ON_LIST ? listed_contains(last) : is_an_argument(act->path))) continue;
        graph_count_call(graph);
        struct lane *lane = lane_of(graph);
        if (lane && lane->is_draining) retire_idle_runs(lane);
        if (lane) lane_review(lane);
        if (!lane || !lane_try_wake(lane)) continue;
        struct name name = name_of(act);
        if (!seek_onward(lane, &name) && is_time_to_seek(lane)) seek_anew(lane, &name);
    }
}
