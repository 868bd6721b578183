#include "follow/replay_graph.h"

#include "graph/strand.h"
#include "recording/session.h"

enum { REPLAY_ID = 120, READ_FILES = 16 };

struct replay_run {
    struct run run;
    struct cursor cursor;
    struct file *read_files[READ_FILES]; // the last that are read at random
    unsigned next_read_file;
    char path[2 * MAX_RECORD_PATH];
};

// ---- Sites: one for each way of making a call, since the program's way of opening is learned by the site ----

#define SITES_BY_KIND                                                                                                  \
    {FOREACTOR_STAT}, {FOREACTOR_READLINK}, {FOREACTOR_STAT}, {FOREACTOR_OPEN}, {FOREACTOR_OPEN}, {FOREACTOR_OPEN},    \
        {FOREACTOR_READ}, {                                                                                            \
        FOREACTOR_STAT                                                                                                 \
    }

static const struct foreactor_site SITES[RECORD_CALL_BITS + 1] = {SITES_BY_KIND, SITES_BY_KIND, SITES_BY_KIND,
                                                                  SITES_BY_KIND};

static int open_flags_of(unsigned type) {
    bool is_directory = (type & RECORD_KIND_BITS) == RECORD_DIRECTORY || type & RECORD_LISTED;
    return (is_directory ? O_DIRECTORY : 0) | (type & RECORD_NOFOLLOW ? O_NOFOLLOW : 0);
}

// The recording knows from the start what other graphs have to learn from the program.
static void teach_open_patterns(struct prefetcher *prefetcher) {
    for (unsigned site = 0; site < COUNT_OF(SITES); site++) {
        struct open_pattern *pattern = &prefetcher->open_patterns[site];
        if (pattern->is_known || SITES[site].kind != FOREACTOR_OPEN) continue;
        bool is_unseen = (site & RECORD_KIND_BITS) == RECORD_UNSEEN;
        pattern->opener = is_unseen ? OPENER_UNSEEN : site & RECORD_STDIO ? OPENER_STDIO : OPENER_PROGRAM;
        pattern->open_flags = open_flags_of(site);
        pattern->is_known = !is_unseen;
    }
}

// ---- Files ----

// Helpers share the program's working directory, which may change under them.
static const char *whole_path(struct replay_run *replay, const struct record *record) {
    if (*record->path == '/') return record->path;
    strcpy(stpcpy(stpcpy(replay->path, session.base), *record->path ? "/" : ""), record->path);
    return replay->path;
}

static void remember_for_reads(struct replay_run *replay, struct file *file) {
    struct file **place = &replay->read_files[replay->next_read_file++ % READ_FILES];
    release(*place);
    *place = retain(file);
}

// One that no prediction opens waits for replay_adopt. The run keeps the reference.
static struct file *file_to_read(struct replay_run *replay, const struct record *record) {
    const char *path = whole_path(replay, record);
    for (unsigned back = 1; back <= READ_FILES; back++) {
        struct file *file = replay->read_files[(replay->next_read_file - back) % READ_FILES];
        if (file && !strcmp(file->path_bytes, path)) return file;
    }
    struct file *file = file_named(NULL, path, strlen(path), true);
    if (file) remember_for_reads(replay, file);
    release(file);
    return file;
}

static enum keeping keeping_for(const struct replay_run *replay, const struct record *record) {
    const struct prefetcher *prefetcher = replay->run.prefetcher;
    if (!prefetcher->graph->serves || kind_of_record(record) == RECORD_UNSEEN) return KEEP_NEVER;
    return settings.serving == SERVE_ALWAYS || record->type & RECORD_READ_AT_RANDOM ? KEEP_ALWAYS : KEEP_IF_REMOTE;
}

// One job does the work of a stat and of the open that follows it.
static void name_file(struct replay_run *replay, struct prediction *prediction, const struct record *record) {
    struct run *run = &replay->run;
    const char *path = whole_path(replay, record);
    bool follows = !(record->type & RECORD_NOFOLLOW) && prediction->kind != FOREACTOR_READLINK;
    enum keeping keeping = keeping_for(replay, record);
    bool expects_absence = record->type & RECORD_FAILED && keeping != KEEP_NEVER;
    const struct file *last = run->last_named;
    prediction->is_named = true;
    prediction->shares_file = last && last->fetch.follows == follows &&
                              last->fetch.expects_absence == expects_absence && !strcmp(last->path_bytes, path);
    prediction->file =
        prediction->shares_file ? retain(run->last_named) : file_named(NULL, path, strlen(path), follows);
    if (!prediction->file) return;
    prediction->file->keeping = keeping;
    if (!prediction->shares_file) prediction->file->fetch.expects_absence = expects_absence;
    release(run->last_named);
    run->last_named = prediction->kind == FOREACTOR_OPEN ? NULL : retain(prediction->file);
}

static void describe_open(struct replay_run *replay, struct prediction *prediction, const struct record *record) {
    struct file *file = prediction->file;
    prediction->flags = file->open_flags = open_flags_of(record->type);
    if (record->type & RECORD_LISTED) file->extras |= STEP_LIST;
    if (prediction->flags & O_DIRECTORY) return;
    bool is_library = kind_of_record(record) == RECORD_UNSEEN;
    if (record->pages || is_library) file->extras |= STEP_WARM;
    if (record->pages != UNKNOWN_PAGES)
        file->expected_bytes = is_library ? MOST_WARM_BYTES : record->pages * PAGE_BYTES;
    if (record->type & RECORD_READ_AT_RANDOM) remember_for_reads(replay, file);
}

// ---- The graph ----

static uint32_t offset_of(const struct cursor *cursor) { return (uint32_t)(cursor->next - session.tracks.next); }

static struct prediction *predict(struct replay_run *replay, const struct record *record) {
    // An open that failed is likely to fail again, so it is only looked up.
    bool only_looks_up = record->type & RECORD_FAILED;
    unsigned site = only_looks_up ? RECORD_LOOKUP | (record->type & RECORD_NOFOLLOW) : record->type & RECORD_CALL_BITS;
    struct prediction *prediction = prediction_new(SITES[site].kind, site);
    if (!prediction) return NULL;
    prediction->hash = offset_of(&replay->cursor);
    if (prediction->kind == FOREACTOR_READ) {
        prediction->file = retain(file_to_read(replay, record));
        prediction->offset_bytes = (int64_t)record->first_page * PAGE_BYTES;
        prediction->size_bytes = MIN((size_t)MAX(record->pages, 1) * PAGE_BYTES, (size_t)MOST_WARM_BYTES);
    } else {
        name_file(replay, prediction, record);
    }
    if (!prediction->file) return release(prediction), NULL;
    if (prediction->kind == FOREACTOR_OPEN) describe_open(replay, prediction, record);
    return prediction;
}

// A child may change any file, and must not find it held open or have its change cross a request of ours.
static void predict_some(struct foreactor_strand *strand, unsigned *resume, foreactor_value *slots) {
    (void)resume, (void)slots;
    struct replay_run *replay = (struct replay_run *)strand->run;
    for (; strand->room; strand->room--) {
        bool goes_on = cursor_advance(&replay->cursor) && kind_of_record(&replay->cursor.record) != RECORD_CHILD;
        struct prediction *prediction = goes_on ? predict(replay, &replay->cursor.record) : NULL;
        if (!prediction) return foreactor_return(strand, (foreactor_value){0});
        timeline_insert_before(&strand->node, &prediction->node);
    }
    replay->run.refill.idle_steps = 0;
    strand_settle(strand, PARKED);
}

const struct foreactor_plugin replay_plugin = {
    .abi_version = FOREACTOR_ABI_VERSION,
    .id = REPLAY_ID,
    .name = "replay",
    .programs = (const char *const[]){NULL},
    .trigger = FOREACTOR_ON_RECORDING,
    .serve = true,
    .entry = &(const struct foreactor_function){predict_some},
    .sites = SITES,
    .site_count = COUNT_OF(SITES),
};

// ---- Runs ----

void replay_adopt(struct file *file, int fd) {
    if (!file || !file_is_idle(file) || file->is_open || file->fetch.import.kind) return;
    file_import(file, fd, true, false);
    if (file->open_flags & O_DIRECT) file_abandon(file);
}

static void finish(struct run *run) {
    for (unsigned i = 0; i < READ_FILES; i++) release(((struct replay_run *)run)->read_files[i]);
}

struct run *replay_start(struct prefetcher *prefetcher, const struct cursor *cursor, const struct call *call) {
    static const struct run_class class = {sizeof(struct replay_run), .starts_trusted = true, .finish = finish};
    struct replay_run *replay = (void *)run_start(&class, prefetcher, 0, NULL);
    if (!replay) return NULL;
    cursor_copy(&replay->cursor, cursor);
    teach_open_patterns(prefetcher);
    prefetcher->window.mixes_mounts = true;
    if (call->kind == FOREACTOR_READ) replay_adopt(file_to_read(replay, &cursor->record), call->fd);
    if (call->kind == FOREACTOR_READ || call->kind == FOREACTOR_OPEN)
        prefetcher->window.limits.file_in_use = identity_at(call->fd, call->path ? call->path : "");
    prefetcher_add_run(prefetcher, &replay->run);
    return &replay->run;
}

struct prediction *replay_prediction_at(struct run *run, const struct cursor *cursor) {
    FOR_EACH_PREDICTION(prediction, &run->timeline) {
        if (prediction->hash >= offset_of(cursor)) return prediction->hash == offset_of(cursor) ? prediction : NULL;
    }
    return NULL;
}
