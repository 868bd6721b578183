// Names from lists: the program goes through something that it has read, listed or looked up.
//
// Any text may mention a file. It is taken for a list once two names in a row are in it, and lie close together in some
// order. Those two also show which part of each record is the name.
#include "follow/inputs.h"
#include "follow/names.h"
#include "storage/records.h"

static const char *path_at(const struct listing *paths, uint32_t index) {
    return paths->records->bytes + paths->offsets[index];
}

// ---- The order ----

struct pair {
    const char *last, *current; // as the list's column spells them
    uint32_t last_index, index; // their first places in it
};

static bool is_between(const struct listing *paths, uint32_t at, const struct pair *pair, enum path_order order) {
    if (order == PATHS_AS_GIVEN) return pair->last_index < at && at < pair->index;
    if (order == PATHS_BACKWARDS) return pair->index < at && at < pair->last_index;
    return path_comes_before(pair->last, path_at(paths, at), order) &&
           path_comes_before(path_at(paths, at), pair->current, order);
}

// How many names a program that goes in this order has passed over. It stops counting at `most`.
static unsigned count_skipped(const struct listing *paths, const struct pair *pair, enum path_order order,
                              unsigned most) {
    bool is_onward = order == PATHS_AS_GIVEN    ? pair->last_index < pair->index
                     : order == PATHS_BACKWARDS ? pair->index < pair->last_index
                                                : path_comes_before(pair->last, pair->current, order);
    unsigned count = is_onward ? 0 : most;
    for (uint32_t at = 0; at < paths->count && count < most; at++) count += is_between(paths, at, pair, order);
    return count;
}

// Several often fit, and then the last that did is the best guess. False if none does.
static bool choose_order(const struct listing *paths, const struct pair *pair, enum path_order *chosen) {
    unsigned fewest = MOST_SKIPPED_NAMES;
    for (unsigned step = 0, first = *chosen; step < PATH_ORDERS && fewest; step++) {
        enum path_order order = (first + step) % PATH_ORDERS;
        unsigned count = count_skipped(paths, pair, order, fewest);
        if (count < fewest) fewest = count, *chosen = order;
    }
    return fewest < MOST_SKIPPED_NAMES;
}

// Leaves those that are still to come, the current one first.
static void put_in_order(struct listing *paths, const struct pair *pair, enum path_order order) {
    uint32_t count = 0, *offsets = paths->offsets;
    for (uint32_t at = 0; at < paths->count; at++) {
        bool is_to_come = order == PATHS_AS_GIVEN    ? at >= pair->index
                          : order == PATHS_BACKWARDS ? at <= pair->index
                                                     : !path_comes_before(path_at(paths, at), pair->current, order);
        if (is_to_come) offsets[count++] = offsets[at];
    }
    paths->count = count;
    listing_sort_paths(paths, order);
}

// ---- The search ----

static uint32_t index_of(const struct listing *paths, struct text prefix, struct text field, uint32_t first) {
    if (*field.start == '/') prefix.end = prefix.start;
    for (uint32_t step = 0; step < paths->count; step++) {
        struct text path = text_at_string(path_at(paths, (first + step) % paths->count));
        path.start += MIN(text_length(prefix), text_length(path));
        if (same_text(path, field)) return (first + step) % paths->count;
    }
    return UINT32_MAX;
}

// The paths that follow from two fields of a text, or NULL.
static struct listing *paths_after(struct text text, struct text last, struct text current, struct text prefix) {
    struct column column = column_of(current, last, text);
    column.prefix = prefix;
    // A program that takes a long list as it comes needs only the next part.
    bool goes_on = last.start < current.start && current.start - last.start < PAGE_BYTES / 16 &&
                   self->reader->order == PATHS_AS_GIVEN;
    if (goes_on && text_length(text) > 2 * RUN_INPUT_BYTES)
        text =
            (struct text){record_start(text, last.start), current.end + MIN(text.end - current.end, RUN_INPUT_BYTES)};
    struct listing *paths = records_in(text, &column);
    if (!paths) return NULL;
    struct pair pair = {.last_index = index_of(paths, prefix, last, 0)};
    pair.index = pair.last_index == UINT32_MAX ? UINT32_MAX : index_of(paths, prefix, current, pair.last_index);
    if (pair.index == UINT32_MAX) return release(paths), NULL;
    pair.last = path_at(paths, pair.last_index);
    pair.current = path_at(paths, pair.index);
    if (!choose_order(paths, &pair, &self->reader->order)) return release(paths), NULL;
    put_in_order(paths, &pair, self->reader->order);
    return paths;
}

enum finding { NOWHERE, MENTIONED, FOLLOWED };

static enum finding search(struct input *input, bool is_copy, struct text path) {
    struct reader *reader = self->reader;
    struct text text = {input->bytes->bytes, input->bytes->bytes + input->bytes->size_bytes};
    size_t prefix_length, last_prefix_length;
    struct text current = field_naming(text, path, &prefix_length);
    if (!text_length(current) || (!is_copy && current.start >= text.start + input->newest)) return NOWHERE;
    struct text last = reader->last_path
                           ? field_naming(text, text_at_string(reader->last_path->bytes), &last_prefix_length)
                           : (struct text){0};
    if (text_length(last) && last.start != current.start)
        reader->paths = paths_after(text, last, current, (struct text){path.start, path.start + prefix_length});
    input_note_use(input, reader->paths);
    if (!reader->paths) return MENTIONED;
    reader->serial = input->serial;
    if (is_copy && reader->order == PATHS_AS_GIVEN)
        input->place = (size_t)(record_start(text, current.start) - text.start);
    return FOLLOWED;
}

// What was read comes first, since it may hold names that the process has yet to look up.
static enum finding search_all(struct text path) {
    struct input *inputs = inputs_lock();
    enum finding best = NOWHERE;
    for (unsigned i = MAX_INPUTS; inputs && i-- > 0 && best != FOLLOWED;) {
        enum finding finding = inputs[i].bytes ? search(&inputs[i], i >= FIRST_COPY, path) : NOWHERE;
        best = MAX(best, finding);
    }
    if (inputs) inputs_unlock();
    return best;
}

static void note_last_path(struct reader *reader, struct block *path) {
    release(reader->last_path);
    reader->last_path = path;
}

// A careful program stats each directory on the way to each name. Those are cached, and not worth a search. And one
// that opens a directory is walking, which is no sign that it will open the files beside it.
static bool is_in_a_list(const struct call *call) {
    if (call->kind == FOREACTOR_OPEN && call->flags & O_DIRECTORY) return false;
    bool may_gain = call->kind == FOREACTOR_OPEN || call->has_stalled || settings.any_fixed_depth;
    struct reader *reader = may_gain ? inputs_reader() : NULL;
    if (!reader || !backoff_allows(&reader->searches, self->meter.last_ns)) return false;
    int64_t start_ns = now_ns();
    release(reader->paths);
    reader->paths = NULL;
    // A descriptor stands for a part of the path that the list may have.
    struct block *path =
        call->fd == AT_FDCWD ? block_of_string(call->path) : path_from_top(call->fd, text_at_string(call->path));
    if (!path) return false;
    enum finding finding = search_all(text_at_string(path->bytes));
    if (!finding && inputs_look_ahead()) finding = search_all(text_at_string(path->bytes));
    // It takes two searches to find a list, so a pause comes only after the second.
    bool pauses = finding != FOLLOWED && (!finding || reader->last_path) && !settings.any_fixed_depth &&
                  now_ns() - start_ns > LEAST_STALL_NS;
    if (pauses) backoff_charge(&reader->searches, start_ns);
    if (finding || pauses) note_last_path(reader, pauses ? NULL : retain(path));
    release(path);
    return finding == FOLLOWED;
}

// ---- Hooks ----

static bool find(const struct follower *follower, struct call *call, struct match *match) {
    if (!names_find(follower, call, match)) return false;
    if (match->prediction) note_last_path(self->reader, block_of_string(match->prediction->file->fetch.path));
    return true;
}

static uint32_t origin_of(const struct call *call) {
    (void)call;
    return self->reader->serial;
}

static struct name_run *start(struct name_prefetcher *names, const struct name *name) {
    (void)name;
    return names_start(names, retain(self->reader->paths), NULL);
}

const struct name_source lists_source = {
    {.find = find, .hit = names_hit, .miss = names_miss, .end = inputs_end, .watch = inputs_watch},
    FOREACTOR_ON_NAMES,
    is_in_a_list,
    start,
    origin_of};
