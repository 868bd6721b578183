// Graphs of wrapped functions. A run starts on entry, and ends when the function returns or throws.
#include "graph/follow.h"
#include "graph/strand.h"
#include "graph/thread.h"
#include "graph/verify.h"

enum { MAX_PARAMETERS = 16 };
enum { MOST_BARREN_ENTRIES = 64, BARREN_WEIGHT = 64 };
enum { MOST_EASY_CALLS = 1024, HARD_CALL_WEIGHT = 16 };
enum { ONE_STACK_BYTES = 128 << 10, BRIEF_ADVICE_BYTES = 128 << 10 };

// An entry that lasts longer than this is never skipped: the next one may have much to gain.
static const int64_t QUICK_ENTRY_NS = 200 * NS_PER_US;

static void end_innermost(void) {
    struct run *run = self.functions;
    struct lane *lane = run->lane;
    self.functions = run->next;
    effects_abandon(run);
    // A file that is open for writing cannot be executed or leased.
    bool must_close = run_has_effects(run) && run->engine;
    run_end(run);
    if (must_close) window_drain(&lane->window, PATIENCE_NS);
}

void functions_abandon(void) {
    while (self.functions) end_innermost();
}

// The program may exit from inside a function, with writes in flight.
__attribute__((destructor)) static void abandon_at_exit(void) {
    if (!self.functions || !thread_enter()) return;
    functions_abandon();
    thread_leave();
}

// The stack grows down, so these were left by a longjmp.
static void end_runs_below(const void *frame) {
    while (self.functions && (uintptr_t)self.functions->frame < (uintptr_t)frame) end_innermost();
}

static bool is_listening(const struct run *run) { return !self.pauses[run->lane->graph->slot]; }

static bool predict_alike(const struct call *a, const struct call *b) {
    return a && b && a->kind == b->kind && a->hash == b->hash && a->offset_bytes == b->offset_bytes &&
           a->size_bytes == b->size_bytes;
}

// A graph may describe the functions that its own calls, and a side effect must be issued only once.
// So only the outermost run has any, and a run that would repeat an outer one is not started.
static bool fits_inside(struct run *run) {
    for (struct run *outer = self.functions; outer; outer = outer->next) {
        if (!is_listening(outer)) continue;
        run->effects_stopped |= run_has_effects(outer);
        if (outer->lane != run->lane) continue;
        run_catch_up(outer);
        // Dormant for a moment, so that looking issues nothing.
        unsigned depth = run->lane->depth.calls;
        run->lane->depth.calls = 0;
        run_pump(run);
        run->lane->depth.calls = depth;
        return !predict_alike(run_first_call(run), run_first_call(outer));
    }
    return true;
}

// A fault that beats the advice reads megabytes around its page. Giving advice does not wait for the storage.
static void await_mapping_advice(struct run *run) {
    for (struct node *node = run->timeline.next; node != &run->timeline && !node->is_strand; node = node->next) {
        struct call *call = call_of(node);
        if (call->kind != FOREACTOR_WARM_MAPPING || call->size_bytes > BRIEF_ADVICE_BYTES) return;
        window_await(&run->lane->window, &call->job, PATIENCE_NS);
    }
}

// Only a pump issues calls, and the function may compute for long before its first call brings the next one.
static void get_going(struct run *run) {
    run_pump(run);
    await_mapping_advice(run);
    if (run_is_over(run) || run->timeline.next->is_strand) return;
    struct call *first = call_of(run->timeline.next);
    struct job *opening = first->issued || first->is_named ? NULL : call_job(first);
    if (opening && window_await(&run->lane->window, opening, PATIENCE_NS)) run_pump(run);
}

// Depth control judges by the calls that are issued, and so never hears of a graph that has stopped predicting any.
static void rest_if_barren(struct lane *lane, bool is_barren) {
    lane->barren_entries = is_barren ? lane->barren_entries + 1 : 0;
    if (lane->barren_entries < MOST_BARREN_ENTRIES || lane->depth.is_fixed) return;
    lane->barren_entries = lane->depth.calls = 0;
    self.pace.score = 0;
}

static void start_run(struct lane *lane, const void *frame, const uint64_t *words) {
    const struct foreactor_plugin *plugin = lane->graph->plugin;
    foreactor_value arguments[MAX_PARAMETERS];
    unsigned count = MIN(plugin->parameter_count, (unsigned)MAX_PARAMETERS);
    for (unsigned i = 0; i < count; i++)
        arguments[i] = (foreactor_value){NULL, number_in(words[i], plugin->parameters[i])};

    lane->always_follows |= lane->has_deferred && pace_is_slow(&self.pace);
    lane->has_deferred = false;
    lane_rest_if_idle(lane);
    bool awake = lane_try_wake(lane);
    struct run *run = run_start(lane, count, arguments);
    if (!run) return;
    if (!fits_inside(run)) return run_end(run);
    run->frame = frame;
    run->entry_ns = now_ns();
    run->began_dormant = !awake;
    run->next = self.functions;
    self.functions = run;
    get_going(run);
    if (awake) rest_if_barren(lane, run_is_over(run));
}

EXPORT bool foreactor_skips(unsigned id) {
    const struct graph *graph = graph_with_id(id);
    if (!graph || graph->disabled || self.pauses[graph->slot]) return true;
    struct lane *lane = self.lanes ? self.lanes->of_slot[graph->slot] : NULL;
    return lane && sampling_skips(&lane->sampling);
}

EXPORT void foreactor_enter(unsigned id, const void *frame, const uint64_t *arguments) {
    if (foreactor_skips(id) || !thread_enter()) return;
    end_runs_below((const char *)frame + 1);
    struct lane *lane = lane_of(graph_with_id(id));
    if (lane) start_run(lane, frame, arguments);
    thread_leave();
}

// A function that makes no calls may still wait for pages of a mapping, so then it is timed as a whole.
static void note_dormant_entry(struct run *run) {
    struct lane *lane = run->lane;
    if (!run->matched_calls) pace_end(&self.pace, run->entry_ns, -1);
    // An entry for which nothing was predicted could not have gained, however slow the storage has lately been.
    bool is_barren = !run->matched_calls && run_is_over(run);
    bool quick = (is_barren || !self.pace.score) && now_ns() - run->entry_ns < QUICK_ENTRY_NS && !verifying();
    sampling_note(&lane->sampling, !quick ? 0 : is_barren ? BARREN_WEIGHT : 1);
}

// Advice lands before its pages do, so only the function's own wait shows depth control that storage is still slow.
// Its length is no sign of queueing, since it may have been for many pages in turn.
static void note_awake_entry(struct run *run) {
    if (run->matched_calls || now_ns() - run->entry_ns < QUICK_ENTRY_NS) return;
    tally_add(&run->lane->window.landed, (struct tally){.stalls = 1});
    struct node *last = run->timeline.previous;
    bool was_cut_short = !run_is_over(run) && (last->is_strand || !call_of(last)->issued);
    if (was_cut_short) depth_note_call(&run->lane->depth, 1, true);
}

EXPORT void foreactor_leave(unsigned id, const void *frame) {
    if (!self.functions || (uintptr_t)self.functions->frame > (uintptr_t)frame || !thread_enter()) return;
    end_runs_below(frame);
    struct run *run = self.functions;
    if (run && run->frame == frame && run->lane->graph->plugin->id == id) {
        if (verifying()) verify_return(run);
        run->began_dormant ? note_dormant_entry(run) : note_awake_entry(run);
        end_innermost();
    }
    thread_leave();
}

EXPORT void foreactor_pause(unsigned id) {
    const struct graph *graph = graph_with_id(id);
    if (graph) self.pauses[graph->slot]++;
}

EXPORT void foreactor_resume(unsigned id) {
    const struct graph *graph = graph_with_id(id);
    if (graph && self.pauses[graph->slot]) self.pauses[graph->slot]--;
}

// ---- The program's calls inside them ----

// The program may skip calls, but not a side effect that has been issued.
static struct call *find_call(struct run *run, const struct act *act) {
    for (struct node *node = run->timeline.next; node != &run->timeline; node = node->next) {
        if (node->is_strand) continue;
        struct call *call = call_of(node);
        if (call_is_exactly(call, act)) return call;
        if (call_is_irrevocable(call)) break;
    }
    return NULL;
}

// A call that the graph did not expect must not race with writes in flight, nor have more issued over it.
static void make_way_for(struct run *run, const struct act *act) {
    effects_await(run);
    const struct call *next = run_first_call(run);
    if (act->kind == FOREACTOR_WRITE && next && next->file->program_fd == act->fd) run->effects_stopped = true;
}

// Between our frame and the wrapped function's, unless they are so far apart that they may be on different stacks.
static bool lies_on_stack(const struct run *run, const struct act *act) {
    uintptr_t low = (uintptr_t)__builtin_frame_address(0), high = (uintptr_t)run->frame, start = (uintptr_t)act->buffer;
    return high - low <= ONE_STACK_BYTES && low <= start && start <= high && act->size_bytes <= high - start;
}

enum verdict functions_offer(struct act *act, struct match *match) {
    act->buffer_is_live = lies_on_stack(self.functions, act);
    act_locate(act);
    for (struct run *run = self.functions; run; run = run->next) {
        struct graph *graph = run->lane->graph;
        if (!is_listening(run) || graph->plugin->ignored_kinds >> act->kind & 1) continue;
        graph_count_call(graph);
        if (!run->lane->depth.calls && lane_try_wake(run->lane)) run_pump(run);
        run_catch_up(run);
        if (verifying()) verify_call(run, act);
        struct call *call = graph_predicts(graph, act->kind) ? find_call(run, act) : NULL;
        if (call) {
            *match = (struct match){run, call};
            return run_meet(run, call, act) ? SERVED : MATCHED;
        }
        make_way_for(run, act);
        if (verifying()) break;
    }
    return MISSED;
}

static bool went_as_predicted(const struct call *call, const struct act *act) {
    bool transfers = call->kind == FOREACTOR_READ || call->kind == FOREACTOR_WRITE;
    return transfers ? act->result == (int64_t)call->size_bytes : act->result >= 0;
}

// A program that is as fast as its storage always waits, and would drive the depth far beyond what the ring
// takes at once. The rest would only queue, and their buffers fall out of the processor's caches.
static void limit_depth(struct lane *lane) {
    unsigned entries = lane->graph->crew.ring_entries;
    if (entries && !lane->depth.is_fixed) lane->depth.calls = MIN(lane->depth.calls, 2 * entries);
}

// The page cache takes writes without a wait, and reads ahead of those reads that follow each other.
static void count_easy_calls(struct run *run, const struct call *call) {
    bool is_read = call->kind == FOREACTOR_READ, is_buffered = !(call->file->open_flags & (O_DIRECT | O_SYNC));
    bool is_easy = is_read ? call->offset_bytes == run->read_end_bytes : call->kind == FOREACTOR_WRITE;
    if (is_read) run->read_end_bytes = call->offset_bytes + (int64_t)call->size_bytes;
    run->easy_calls = is_easy && is_buffered ? run->easy_calls + 1
                                             : run->easy_calls - MIN(run->easy_calls, (unsigned)HARD_CALL_WEIGHT);
}

// Predicting such a call costs half as much as making it. So the graph first rests, and if the program keeps its
// pace alone, the run ends. It cannot find its place again, so a lane that has once regretted that does not repeat it.
static bool defers_to_page_cache(struct run *run, int fd, struct identity file) {
    struct lane *lane = run->lane;
    if (run->easy_calls < MOST_EASY_CALLS || lane->graph->fixed_depth != ADAPTIVE || verifying()) return false;
    run->easy_calls = 0;
    if (lane->always_follows || run != self.functions || storage_learn(file.device, fd) != STORAGE_LOCAL) return false;
    if (run->has_rested) return lane->has_deferred = !lane->depth.calls && !run->outstanding;
    run->has_rested = true;
    lane->depth.calls = 0;
    self.pace.score = 0;
    return false;
}

void functions_conclude(const struct act *act, struct match match, bool served) {
    struct run *run = match.run;
    struct call *call = match.call;
    // A graph that looks at a result has allowed for its failing, unless it was a transfer that moved the position.
    if (!went_as_predicted(call, act) && (!call->awaited || act->at_position)) run->effects_stopped = true;
    if (!went_as_predicted(call, act)) run->effect_failed = true;
    if (call->kind == FOREACTOR_WRITE && act->result > 0 && identity_is_known(call->file->identity))
        run->own_changes[change_counter_of(call->file->identity)]++;

    call_adopt(call, act);
    if (call->kind == FOREACTOR_CLOSE) call->file->program_fd = -1;
    count_easy_calls(run, call);
    struct identity file = call->file->identity;
    run_pass(run, call, served);
    lane_rest_if_idle(run->lane);
    limit_depth(run->lane);
    defers_to_page_cache(run, act->fd, file) ? end_innermost() : run_pump_if_due(run);
}
