// Names from another tree: the program goes through one that it does not list, as the target of a copy or a comparison.
//
// There are two signs of that. It turns to each name twice, in two directories, and only one of them makes it wait. Or
// it turns to names in sorted order, having had them from another process.
#include "follow/history.h"
#include "follow/names.h"

static bool are_twins(unsigned age, unsigned other_age) {
    const struct visit *a = history_at(age), *b = history_at(other_age);
    return *a->path && same_text(visit_name(a), visit_name(b)) && !visits_share_directory(a, b);
}

// The last name in the other tree, whichever of the two the program turns to first; or NULL.
static const struct visit *find_source(void) {
    bool follows_source = are_twins(0, 1) && are_twins(2, 3);
    bool leads_source = are_twins(1, 2) && visits_share_directory(history_at(0), history_at(2));
    return (follows_source || leads_source) && !history_at(1)->has_stalled ? history_at(1) : NULL;
}

// A graph that knows its program needs no proof.
static bool goes_in_order(void) {
    if (name_was_listed(visit_name(history_at(0)))) return false;
    for (unsigned age = 1; age < SORTED_NAMES && !graph_on(FOREACTOR_ON_MIRROR)->knows_program; age++) {
        const struct visit *earlier = history_at(age), *later = history_at(age - 1);
        if (!visits_share_directory(earlier, later) || strcmp(earlier->path, later->path) >= 0) return false;
    }
    return true;
}

static bool is_in_a_mirror(const struct call *call) {
    return *history_at(0)->path && call->has_stalled && (find_source() || goes_in_order());
}

// The run starts as far up as the two paths agree in names that the program has listed.
static struct name_run *start_with_source(struct name_prefetcher *names, const struct name *name,
                                          const struct visit *twin) {
    struct block *target = path_from_top(name->call->fd, name_directory_text(name));
    struct block *source = path_from_top(twin->fd, visit_directory(twin));
    struct name_run *run = NULL;
    if (target && source) {
        struct text whole = text_at_string(target->bytes), to = whole, from = text_at_string(source->bytes);
        for (unsigned levels = 0; levels < MAX_TRAIL; levels++) {
            struct text above_to = to, above_from = from, step = path_take_last(&above_to);
            if (!same_text(step, path_take_last(&above_from)) || !name_was_listed(step)) break;
            to = above_to, from = above_from;
        }
        struct file *listed = names_import(AT_FDCWD, from);
        if (listed) run = names_start(names, names_import(AT_FDCWD, to), listed);
        if (run) trail_follow(&run->trail, (struct text){to.end, whole.end});
    }
    release(target);
    release(source);
    return run;
}

static bool is_any_name(struct text name) { return text_length(name); }

static struct name_run *start(struct name_prefetcher *names, const struct name *name) {
    const struct visit *twin = find_source();
    if (twin) return start_with_source(names, name, twin);
    struct trail way;
    struct file *target = names_root(names, name, is_any_name, &way);
    struct name_run *run = names_start(names, target, retain(target));
    if (run) run->trail = way;
    return run;
}

const struct name_source mirrors_source = {{NAME_HOOKS}, FOREACTOR_ON_MIRROR, is_in_a_mirror, start};
