#include "follow/replay.h"

#include "follow/large_files.h"
#include "follow/replay_graph.h"
#include "recording/libraries.h"
#include "recording/place.h"
#include "recording/recorder.h"
#include "recording/save.h"
#include "recording/session.h"
#include "storage/descriptors.h"

// A thread that takes over the prefetcher of one that has ended goes on with its track.
struct replayer {
    struct prefetcher prefetcher;
    struct recorder recorder;
    struct libraries libraries;
    struct place place;
    unsigned hits;      // since the place was last searched for
    unsigned misses;    // in a row
    bool is_in_doubt;   // the place before this one came to nothing
    bool is_at_open;    // the place is the record of an open that has yet to return
    int advised_fd;     // plus one: the last descriptor, if all of its recorded reads have been asked for
    int64_t loading_ns; // when dlopen was called
};

static struct replayer *this_threads(void) {
    return (struct replayer *)prefetcher_find(graph_with_id(replay_plugin.id), &replay_follower);
}

static struct replayer *replayer_for_thread(void) {
    return (void *)prefetcher_of(graph_with_id(replay_plugin.id), &replay_follower, sizeof(struct replayer));
}

static void end_run(struct prefetcher *prefetcher) {
    if (prefetcher->runs) prefetcher_end_run(prefetcher, prefetcher->runs);
}

// ---- Keeping the place ----

// A loader that shuffles anew makes every call of the recording, and none in its order.
static bool knows_place(const struct replayer *replayer) {
    return replayer->place.cursor.end && replayer->misses < STRAY_CALLS &&
           (!replayer->is_in_doubt || replayer->hits >= FRUITFUL_HITS / 2);
}

// One stray call may match by chance far from here, and is not worth all that a run has issued.
static bool find_place(struct replayer *replayer) {
    struct place *place = &replayer->place;
    const struct record *call = &replayer->recorder.record;
    if (place_find_near(place, call)) return replayer->hits++, replayer->misses = 0, true;
    bool had_place = place->cursor.end;
    if ((!replayer->misses++ && replayer->prefetcher.runs) || !place_find_anywhere(place, call)) return false;
    replayer->is_in_doubt = had_place && replayer->hits < FRUITFUL_HITS;
    replayer->hits = replayer->misses = 0;
    return true;
}

// ---- Following ----

// The program makes this call for itself, while helpers start on those that follow.
static void start_run(struct replayer *replayer, const struct call *call) {
    struct prefetcher *prefetcher = &replayer->prefetcher;
    end_run(prefetcher);
    if (!place_has_calls_ahead(&replayer->place, LEAST_RUN_CALLS) || !prefetcher_try_wake(prefetcher)) return;
    struct run *run = replay_start(prefetcher, &replayer->place.cursor, call);
    if (run) run_refill(run);
}

static bool is_dormant(const struct prefetcher *prefetcher) {
    if (!session.tracks.end || !thread_shows(prefetcher->graph)) return true;
    return !prefetcher->runs && prefetcher->graph->fixed_depth == ADAPTIVE && !meter_is_slow(&self->meter);
}

// While the place is known, the call is this follower's even if it rests. Another would only fetch the same.
static bool follow(struct replayer *replayer, struct call *call, enum noted noted, struct match *match) {
    struct prefetcher *prefetcher = &replayer->prefetcher;
    if (noted == NOTED_NOTHING) return false;
    prefetcher_review(prefetcher);
    if (is_dormant(prefetcher)) return false;
    if (noted == NOTED_REPEAT) return knows_place(replayer);
    graph_count_call(prefetcher->graph);
    bool is_found = find_place(replayer);
    if (!knows_place(replayer)) return end_run(prefetcher), false;
    if (!is_found || (call->kind == FOREACTOR_READ && call->fd + 1 == replayer->advised_fd)) return true;
    replayer->is_at_open = kind_of_record(&replayer->place.cursor.record) == RECORD_OPEN;

    struct run *run = prefetcher->runs;
    if (run) run_catch_up(run);
    *match = (struct match){run, run ? replay_prediction_at(run, &replayer->place.cursor) : NULL};
    if (!match->prediction)
        start_run(replayer, call);
    else if (call->kind == FOREACTOR_READ && !match->prediction->issued)
        replay_adopt(match->prediction->file, call->fd);
    call->follows_stat = false; // if it does, that was foreseen
    return true;
}

// A call that was skipped says nothing against others of its kind. The allowance and the controller bound the waste.
static void hit(struct run *run, bool served) {
    (void)served;
    memset(run->confidence, MOST_SCORE, replay_plugin.site_count);
}

static void note_unseen(struct replayer *replayer, struct call *call) {
    struct match match = {0};
    call->must_be_plain = true;
    self->meter.calls++;
    follow(replayer, call, recorder_note(&replayer->recorder, call, true), &match);
    if (!match.prediction) return;
    run_reach(match.run, match.prediction, call);
    follower_consume(&replay_follower, match, false);
}

static void note_libraries(struct replayer *replayer) {
    if (!replayer->loading_ns) return;
    // The loader's waits are the only sign that a program which loads many plugins is on slow storage.
    meter_end(&self->meter, replayer->loading_ns, -1);
    replayer->loading_ns = 0;
    while (libraries_next(&replayer->libraries))
        note_unseen(replayer, &(struct call){FOREACTOR_OPEN, AT_FDCWD, replayer->libraries.path});
}

static bool find(const struct follower *follower, struct call *call, struct match *match) {
    (void)follower;
    struct replayer *replayer = settings.learns ? replayer_for_thread() : NULL;
    if (!replayer) return false;
    note_libraries(replayer);
    save_if_due(self->meter.last_ns);
    return follow(replayer, call, recorder_note(&replayer->recorder, call, false), match);
}

// ---- The other hooks ----

// The program's own open may have emptied the cache, as a helper's would. So the reads that follow it in the recording
// are asked for through its descriptor. True if one window holds them all.
static bool advise_recorded_reads(struct place *place, int fd) {
    struct readahead ahead = {.stall_ns = meter_stall_ns(&self->meter)};
    if (!thread_shows(graph_on(FOREACTOR_ON_READ)) || !large_file_examine(fd, &ahead, &(struct identity){0}))
        return false;
    int64_t left_bytes = readahead_window_bytes(&ahead);
    cursor_copy(&place->scout, &place->cursor);
    const struct record *record = &place->scout.record;
    do {
        int64_t start_bytes = (int64_t)record->first_page * PAGE_BYTES;
        int64_t size_bytes = record->pages == UNKNOWN_PAGES ? 0 : record->pages * PAGE_BYTES;
        readahead_ask(&ahead, (struct range){start_bytes, start_bytes + MIN(size_bytes, left_bytes)});
        left_bytes -= roundup(size_bytes, ADVICE_BYTES);
    } while (left_bytes >= 0 && place_scout_next_read(place));
    return left_bytes >= 0;
}

static void watch(const struct call *call) {
    struct replayer *replayer = settings.learns ? this_threads() : NULL;
    if (!replayer) return;
    recorder_note_result(&replayer->recorder, call);
    if (call->kind != FOREACTOR_OPEN) return;
    int fd = (int)call->result;
    if (fd + 1 == replayer->advised_fd) replayer->advised_fd = 0;
    if (replayer->is_at_open && fd >= 0 && !descriptor_has(fd, IS_SERVED) && thread_enter()) {
        if (advise_recorded_reads(&replayer->place, fd)) replayer->advised_fd = fd + 1;
        thread_leave();
    }
    replayer->is_at_open = false;
}

void replay_note_entry(void) {
    struct replayer *replayer = this_threads();
    if (replayer) recorder_note_listing(&replayer->recorder);
}

const struct follower replay_follower = {.find = find, .hit = hit, .watch = watch};

void replay_note_unseen(struct call *call) {
    struct replayer *replayer = replayer_for_thread();
    if (replayer) note_libraries(replayer), note_unseen(replayer, call);
}

// A run stops short of a child that was recorded. This one may not have been.
void replay_note_child(bool starts) {
    struct replayer *replayer = this_threads();
    if (!replayer) return;
    recorder_note_child(&replayer->recorder);
    if (starts && (replayer->prefetcher.runs || replayer->prefetcher.window.jobs))
        prefetcher_settle(&replayer->prefetcher);
}

void replay_note_change(int directory, const char *path) {
    struct replayer *replayer = replayer_for_thread();
    if (replayer) recorder_note_change(&replayer->recorder, directory, path);
}

void replay_expect_libraries(void) {
    struct replayer *replayer = replayer_for_thread();
    if (!replayer) return;
    note_libraries(replayer);
    libraries_mark(&replayer->libraries);
    replayer->loading_ns = meter_arrive(&self->meter);
}

void replay_note_libraries(void) {
    struct replayer *replayer = this_threads();
    if (replayer) note_libraries(replayer);
}
