// Finding the prediction for a call on a name.
#include "follow/names.h"

struct name name_of(const struct call *call) {
    const char *last = last_name(call->path);
    return (struct name){.call = call, .last = last, .hash = hash_name(last)};
}

static struct file *directory_named(struct text path) { return file_named(NULL, path.start, text_length(path), true); }

struct file *names_import(int fd, struct text path) {
    struct file *directory = directory_named(path);
    if (directory) file_import(directory, fd, false, false);
    return directory;
}

struct identity name_directory(struct name *name) {
    if (name->has_directory) return name->directory;
    struct file *directory = directory_named(name_directory_text(name));
    struct statx status = {0};
    if (directory && peek_status(name->call->fd, directory->fetch.path, &status))
        name->directory = identity_of(&status);
    release(directory);
    name->has_directory = true;
    return name->directory;
}

struct graph *names_graph(const struct follower *follower, const struct call *call) {
    struct graph *graph = graph_on(((const struct name_source *)follower)->trigger);
    if (!call->path || !thread_shows(graph) || !graph_predicts(graph, call->kind)) return NULL;
    return call->kind == FOREACTOR_OPEN && opens_for_writing(call->flags) ? NULL : graph;
}

// ---- Finding ----

// As opposed to a path, which is compared as text.
static bool is_entry(const struct file *file) { return file->parent && !strchr(file->fetch.path, '/'); }

static bool is_in_place(const struct prediction *prediction, struct name *name) {
    const struct file *file = prediction->file;
    return is_entry(file) ? same_identity(file->parent->identity, name_directory(name))
                          : paths_end_alike(file->fetch.path, name->call->path);
}

// A wrong match costs only time, so the very next stat of the only run is taken on its name alone. Were opens too, a
// run could keep step with the program in another directory that has the same names.
static bool is_next(struct run *run, const struct prediction *prediction) {
    return &prediction->node == run->timeline.next && run->prefetcher->runs == run && !run->next &&
           prediction->kind == FOREACTOR_STAT && is_entry(prediction->file);
}

static struct prediction *find_call(struct run *run, struct name *name, bool only_next) {
    uint32_t hash = call_hash(name->call->kind, name->hash);
    FOR_EACH_PREDICTION(prediction, &run->timeline) {
        if (only_next && &prediction->node != run->timeline.next) break;
        if (prediction->is_named && prediction->hash == hash &&
            (is_next(run, prediction) || is_in_place(prediction, name)))
            return prediction;
    }
    return NULL;
}

static uint32_t spelling_of(const struct call *call) { return hash_path(call->path) ^ (uint32_t)call->fd << 16; }

// Programs ask about one name several times, and those that copy ask about its twin in the target.
bool names_is_last(const struct name_prefetcher *names, struct name *name) {
    if (name->hash != names->last_hash) return false;
    if (!identity_is_known(names->last_directory)) return spelling_of(name->call) == names->last_spelling;
    return names->prefetcher.graph->knows_program || same_identity(names->last_directory, name_directory(name));
}

static bool is_trusted(struct match match) {
    return match.prediction && match.run->confidence[match.prediction->site] > 0;
}

// A program may walk one tree twice at once, ahead to stat and behind to read. Each call then
// belongs to the run that has been getting its kind right.
static bool find_in_any_run(struct prefetcher *prefetcher, struct name *name, struct match *best) {
    const struct name_prefetcher *names = (struct name_prefetcher *)prefetcher;
    bool repeats = names_is_last(names, name);
    if (repeats) self->named_stat_last = false; // a second look at an old name is no look ahead of an open
    bool repeats_stat = repeats && name->call->kind == FOREACTOR_STAT;
    for (struct run *run = prefetcher->runs; run && !is_trusted(*best); run = run->next) {
        run_catch_up(run);
        struct match match = {run, find_call(run, name, repeats_stat)};
        if (!match.prediction && !repeats && run == prefetcher->runs && call_was_listed(name->call) &&
            run_catch_up_further(run))
            match.prediction = find_call(run, name, false);
        if (best->prediction ? is_trusted(match) : !!match.prediction) *best = match;
    }
    // A twin is left for another source.
    return best->prediction || (repeats_stat && spelling_of(name->call) == names->last_spelling);
}

// Most steps with O_PATH repeat old ones. One counts only for a run that has nothing left to do before that directory.
static bool find_step(struct prefetcher *prefetcher, struct name *name, struct match *match) {
    uint32_t hash = call_hash(FOREACTOR_OPEN, name->hash);
    for (struct run *run = prefetcher->runs; run; run = run->next) {
        FOR_EACH_PREDICTION(prediction, &run->timeline) {
            bool opens_directory = prediction->kind == FOREACTOR_OPEN && prediction->flags & O_DIRECTORY;
            if (!opens_directory && run->confidence[prediction->site] > 0) break;
            if (!opens_directory || prediction->hash != hash || !is_in_place(prediction, name)) continue;
            *match = (struct match){run, prediction};
            return true;
        }
    }
    return false;
}

void names_note_match(struct match match, const struct call *call) {
    struct name_prefetcher *names = (struct name_prefetcher *)match.run->prefetcher;
    const struct file *file = match.prediction->file;
    names->miss_points -= names->miss_points > 0;
    ((struct name_run *)match.run)->account->hits_since_join++;
    names->last_hash = file->hash;
    names->last_spelling = spelling_of(call);
    names->last_directory = is_entry(file) ? file->parent->identity : (struct identity){0};
    ((struct name_run *)match.run)->misses = 0;
    prefetcher_add_run(&names->prefetcher, match.run);
}

bool names_find(const struct follower *follower, struct call *call, struct match *match) {
    struct graph *graph = names_graph(follower, call);
    struct prefetcher *prefetcher = graph ? prefetcher_find(graph, follower) : NULL;
    if (prefetcher) prefetcher_review(prefetcher);
    if (!prefetcher || !prefetcher->runs) return false;
    struct name name = name_of(call);
    if (!(call_is_path_step(call) ? find_step : find_in_any_run)(prefetcher, &name, match)) return false;
    if (match->prediction) names_note_match(*match, call);
    graph_count_call(graph);
    return true;
}

// ---- Retiring ----

// Whether the program has been making a kind of call for this run that it does not for the current one.
static bool plays_own_part(const struct run *run) {
    const struct run *current = run->prefetcher->runs;
    for (unsigned site = 0; run != current && site < run->prefetcher->graph->plugin->site_count; site++)
        if (run->confidence[site] > 1 && current->confidence[site] <= 0) return true;
    return false;
}

bool names_are_finished(const struct name_run *names) {
    return run_is_over(&names->run) && !(names->root && file_has_next_part(names->root));
}

void names_retire_runs(struct prefetcher *prefetcher) {
    for (struct run *run = prefetcher->runs, *next; run; run = next) {
        struct name_run *names = (struct name_run *)run;
        next = run->next;
        if (names_are_finished(names) || names->misses++ > (plays_own_part(run) ? TURN_MISSES : WALK_MISSES))
            prefetcher_end_run(prefetcher, run);
    }
}

// Another source's run may hold files at a server, for names that this one has taken over.
void names_hit(struct run *run, bool served) {
    (void)served;
    const struct run_class *class = run->class;
    for (struct prefetcher *prefetcher = self->prefetchers; prefetcher; prefetcher = prefetcher->next)
        if (prefetcher->runs && prefetcher->runs->class == class) names_retire_runs(prefetcher);
}
