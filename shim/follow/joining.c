// Starting a run of names where the program already is.
#include "follow/names.h"
#include "graph/explain.h"

// ---- Dropping what lies in the past ----

// A directory on the trail is one that the program is inside, so the graph may list it.
static void step_along_trail(struct name_run *names, struct prediction *prediction) {
    if (prediction->kind != FOREACTOR_OPEN || prediction->file->hash != names->trail.hashes[names->trail_steps]) return;
    names->trail_steps++;
    names->run.confidence[prediction->site] = 1;
    prediction->is_consumed = prediction->file->approved = true;
    release(names->sought_directory);
    names->sought_directory = retain(prediction->file);
}

static bool admits(struct run *run, struct prediction *prediction) {
    struct name_run *names = (struct name_run *)run;
    if (!run->is_joining) return true;
    if (!prediction->is_named || (names->root && prediction->file->parent != names->sought_directory)) return false;
    if (names->trail_steps < names->trail.count)
        step_along_trail(names, prediction);
    else if (prediction->hash == names->sought_hash)
        run->is_joining = !paths_end_alike(prediction->file->fetch.path, names->sought_path->bytes);
    return !run->is_joining;
}

static unsigned site_count_of(const struct run *run) { return run->prefetcher->graph->plugin->site_count; }

static void finish(struct run *run) {
    struct name_run *names = (struct name_run *)run;
    uint64_t *proven = &names->account->proven_sites;
    *proven = 0;
    for (unsigned site = 0; site < site_count_of(run); site++)
        *proven |= (uint64_t)(run->confidence[site] == MOST_SCORE) << site % 64;
    for (size_t i = 0; i < COUNT_OF(names->arguments); i++) release(names->arguments[i].owner);
    release(names->sought_directory);
    release(names->sought_path);
    meter_time_next_calls(&self->meter);
    self->between_runs_until = self->meter.calls + WALK_MISSES;
}

// The graph is a guess at any of several programs, so no site starts trusted. But a list comes in pieces, and the run
// for each goes on as the last one ended. The call that a run joins at proves nothing, so after a wasted run the next
// issues nothing until it has predicted another rightly.
struct name_run *names_start(struct name_prefetcher *prefetcher, void *first, void *second) {
    static const struct run_class class = {sizeof(struct name_run), .admits = admits, .finish = finish};
    foreactor_value arguments[] = {{first, 0}, {second, 0}};
    struct name_run *run = first ? (void *)run_start(&class, &prefetcher->prefetcher, 1 + !!second, arguments) : NULL;
    if (!run) return release(first), release(second), NULL;
    struct account *account = run->account = prefetcher->account;
    run->run.allowance = &account->allowance;
    memcpy(run->arguments, arguments, sizeof arguments);
    run->run.guess = account->guess;
    run->root = object_as(&file_class, first);
    run->sought_directory = retain(run->root);
    run->is_on_probation = account->wasted_joins > 1;
    for (unsigned site = 0; site < site_count_of(&run->run); site++)
        run->run.confidence[site] = run->is_on_probation ? -1 : !run->root && account->proven_sites >> site % 64 & 1;
    return run;
}

// What is left of `here` below the last directory that it shares with `there`.
static struct text below_fork(struct text here, struct text there) {
    for (struct text rest = here; text_length(rest); here = rest)
        if (!same_text(path_take_first(&rest), path_take_first(&there))) break;
    return here;
}

struct file *names_root(struct name_prefetcher *names, const struct name *name, bool (*may_climb)(struct text),
                        struct trail *trail) {
    struct block *last = names->last_place;
    names->last_place = path_from_top(name->call->fd, name_directory_text(name));
    struct text here = text_at_string(names->last_place ? names->last_place->bytes : "");
    struct text way = below_fork(here, last ? text_at_string(last->bytes) : here), rest = way;
    release(last);

    bool climbs = text_length(way) && way.start > here.start && trail_follow(trail, way);
    while (climbs && text_length(rest)) climbs = may_climb(path_take_first(&rest));
    if (climbs) return names_import(AT_FDCWD, (struct text){here.start, way.start});
    trail->count = 0;
    return names_import(name->call->fd, name_directory_text(name));
}

// The program has made its call by now, so nothing is served.
static void join(const struct follower *follower, struct name_run *names, const struct name *name) {
    struct run *run = &names->run;
    struct prefetcher *prefetcher = run->prefetcher;
    release(names->sought_path);
    if (!(names->sought_path = block_of_string(name->call->path))) return prefetcher_end_run(prefetcher, run);
    names->misses = 0;
    names->sought_hash = call_hash(name->call->kind, name->hash);
    run->is_joining = true;
    prefetcher_add_run(prefetcher, run);
    run_catch_up(run);
    if (names->root && file_is_idle(names->root) && names->root->fetch.listing)
        names->account->last_root_entries = names->root->fetch.listing->count;

    struct match match = {run, run_first_call(run)};
    if (match.prediction && match.prediction->hash == names->sought_hash) {
        names_note_match(match, name->call);
        run_reach(run, match.prediction, name->call);
        follower_consume(follower, match, false);
        usage_note(&self->usage, name->call);
    } else if (names_are_finished(names)) {
        prefetcher_end_run(prefetcher, run);
    }
}

// ---- With a run that there is ----

static bool has_strands(const struct run *run) {
    for (const struct node *node = run->timeline.previous; node != &run->timeline; node = node->previous)
        if (node->is_strand) return true;
    return false;
}

static void start_next_part(struct name_run *names) {
    file_move_to_next_part(names->root);
    release(names->sought_directory);
    names->sought_directory = retain(names->root);
    names->trail.count = names->trail_steps = 0;
    run_restart(&names->run, 1 + !!names->arguments[1].owner, names->arguments);
}

// A large directory is listed in parts, for each of which the graph starts over, and the program may
// outrun the listing of one. A new run would only list it all again, so the same one goes on joining.
static struct name_run *run_to_go_on_with(struct prefetcher *prefetcher, struct name *name) {
    for (struct run *run = prefetcher->runs; run; run = run->next) {
        struct name_run *names = (struct name_run *)run;
        if (!names->root) continue;
        const struct file *directory = run->is_joining ? names->sought_directory : names->root;
        bool is_late = run->is_joining && !run_is_over(run);
        bool is_between_parts = file_has_next_part(names->root) && !has_strands(run);
        if (!(is_late || is_between_parts) || !same_identity(directory->identity, name_directory(name))) continue;
        if (is_between_parts) start_next_part(names);
        return names;
    }
    return NULL;
}

// ---- With a new one ----

// A start costs a listing, so in a large directory it must get more hits, and wasted ones must be rarer still.
static bool has_paid(const struct account *account) {
    unsigned hits = FRUITFUL_HITS * (account->wasted_joins + 1) + account->last_root_entries / ENTRIES_PER_FRUITFUL_HIT;
    return !account->wasted_joins || account->hits_since_join >= hits;
}

// A program that takes one name from each of many places would otherwise get a hopeful run in each.
static void choose_account(struct name_prefetcher *names, const struct name_source *source, const struct call *call) {
    uint32_t origin = source->origin_of ? source->origin_of(call) : 0;
    bool is_doubtful = names->account && !has_paid(names->account);
    for (unsigned i = 0; i < MIN(names->accounts_opened, (unsigned)MAX_ACCOUNTS); i++)
        if (names->accounts[i].origin == origin) return (void)(names->account = &names->accounts[i]);
    names->account = &names->accounts[names->accounts_opened++ % MAX_ACCOUNTS];
    *names->account = (struct account){origin, .wasted_joins = is_doubtful, .joins.until = is_doubtful};
    controller_end_rest(&names->prefetcher.controller, &self->meter);
}

static bool is_time_to_start(struct name_prefetcher *names) {
    struct account *account = names->account;
    names_retire_runs(&names->prefetcher);
    names->miss_points += PENALTY;
    if (names->prefetcher.runs && names->miss_points <= PENALTY) return false;
    if (has_paid(account)) account->wasted_joins = 0, account->joins = (struct backoff){0};
    if (!backoff_allows(&account->joins, account->misses++)) return false;
    if (account->wasted_joins++ > FREE_JOINS)
        backoff_fail(&account->joins, account->misses, 4, WALK_MISSES + account->last_root_entries / 4);
    return true;
}

// Of a kind of call that it has got right.
static bool expects_more(const struct name_run *names) {
    FOR_EACH_PREDICTION(prediction, &names->run.timeline) {
        if (names->run.confidence[prediction->site] + names->is_on_probation > 0) return true;
    }
    return false;
}

// With the right guess, a run lasts until the program has left its directory for good.
static void reconsider_guess(struct name_prefetcher *names, struct name *name) {
    const struct name_run *last = (struct name_run *)names->prefetcher.runs;
    struct account *account = names->account;
    bool has_left_too_soon = last && last->account == account && expects_more(last);
    bool strayed = same_identity(account->last_root, name_directory(name)) || has_left_too_soon;
    account->guess += strayed && account->hits_since_join < PROVEN_HITS;
    account->last_root = name_directory(name);
    names->miss_points = account->hits_since_join = 0;
}

// The thread may be slow for other reasons, while these names are all cached.
static bool try_wake(struct name_prefetcher *names, const struct call *call) {
    struct prefetcher *prefetcher = &names->prefetcher;
    bool has_stalled = call->has_stalled || (names->stalls && names->stalls != self->meter.stalls + 1);
    names->stalls = self->meter.stalls + 1;
    return has_stalled || prefetcher->graph->fixed_depth != ADAPTIVE ? prefetcher_try_wake(prefetcher)
                                                                     : prefetcher_is_awake(prefetcher);
}

static bool is_dots(const char *name) { return !*name || !strcmp(name, ".") || !strcmp(name, ".."); }

void names_miss(const struct follower *follower, struct call *call) {
    const struct name_source *source = (const struct name_source *)follower;
    struct graph *graph = names_graph(follower, call);
    if (!graph || call->is_claimed || call_is_path_step(call) || is_dots(last_name(call->path))) return;
    if (!(call->is_claimed = source->knows(call))) return;
    graph_count_call(graph);
    explain_miss(graph, call);
    struct name name = name_of(call);
    struct name_prefetcher *names = (void *)prefetcher_of(graph, follower, sizeof *names);
    if (!names || (names->prefetcher.runs && call->kind == FOREACTOR_STAT && names_is_last(names, &name))) return;
    if (names->prefetcher.is_draining) names_retire_runs(&names->prefetcher);
    prefetcher_review(&names->prefetcher);
    if (call->has_stalled && names->account && !prefetcher_is_awake(&names->prefetcher))
        choose_account(names, source, call);
    if (!try_wake(names, call)) return;

    struct name_run *run = run_to_go_on_with(&names->prefetcher, &name);
    if (!run) choose_account(names, source, call);
    if (!run && is_time_to_start(names)) {
        reconsider_guess(names, &name);
        run = source->start(names, &name);
    }
    if (run) join(follower, run, &name);
}
