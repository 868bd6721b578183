// Graphs of wrapped functions. A run starts on entry, and ends when the function returns or throws.
#include "graph/follow.h"
#include "graph/strand.h"
#include "graph/thread.h"
#include "graph/verify.h"

enum { MAX_PARAMETERS = 16 };
enum { BARREN_WEIGHT = 64 };
// Following a call costs half as much as making it from a cache, so a run that stays dormant for this many ends.
enum { MOST_DORMANT_CALLS = 2048 };
// The kernel reads less than this ahead, so a read that jumps further must have been a seek at the server.
enum { SURE_SEEK_BYTES = 512 << 10 };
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
        unsigned depth = run->lane->controller.depth;
        run->lane->controller.depth = 0;
        run_pump(run);
        run->lane->controller.depth = depth;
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

static void start_run(struct lane *lane, const void *frame, const uint64_t *words) {
    const struct foreactor_plugin *plugin = lane->graph->plugin;
    foreactor_value arguments[MAX_PARAMETERS];
    unsigned count = MIN(plugin->parameter_count, (unsigned)MAX_PARAMETERS);
    for (unsigned i = 0; i < count; i++)
        arguments[i] = (foreactor_value){NULL, number_in(words[i], plugin->parameters[i])};

    self.meter.calls++;
    meter_arrive(&self.meter);
    lane_review(lane);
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
}

EXPORT bool foreactor_skips(unsigned id) {
    const struct graph *graph = graph_with_id(id);
    if (!graph || graph->disabled || self.pauses[graph->slot]) return true;
    struct lane *lane = self.lanes ? self.lanes->of_slot[graph->slot] : NULL;
    bool skips = lane && sampling_skips(&lane->sampling);
    self.meter.calls += skips;
    return skips;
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
    if (!run->matched_calls) meter_end(&self.meter, run->entry_ns, -1);
    // An entry for which nothing was predicted could not have gained, however slow the storage has lately been.
    bool is_barren = !run->matched_calls && run_is_over(run);
    bool quick = (is_barren || !self.meter.calls_left) && now_ns() - run->entry_ns < QUICK_ENTRY_NS && !verifying();
    sampling_note(&lane->sampling, !quick ? 0 : is_barren ? BARREN_WEIGHT : 1);
}

// Advice lands before its pages do, so only the function's own wait shows that storage is still slow. Each page that
// was asked for may have spared another like it.
static void note_awake_entry(struct run *run) {
    int64_t taken_ns = meter_depart(&self.meter) - run->entry_ns;
    if (run->matched_calls || taken_ns < QUICK_ENTRY_NS) return;
    struct controller *controller = &run->lane->controller;
    controller_note_spared(controller, run->advice_calls * taken_ns);
    if (!run->advice_calls) meter_end(&self.meter, run->entry_ns, -1);
    struct node *last = run->timeline.previous;
    bool was_cut_short = !run_is_over(run) && (last->is_strand || !call_of(last)->issued);
    if (was_cut_short) controller_note_hit(controller, &self.meter, true);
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
        if (!lane_is_awake(run->lane) && lane_try_wake(run->lane)) run_pump(run);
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

// Until a mount is known to allow it, helpers do not read a file of the program's: see may_read_beside_program.
static void learn_seeking(struct lane *lane, const struct call *call, const struct act *act) {
    struct last_read last = lane->last_read;
    lane->last_read = (struct last_read){call->file->identity, act->offset_bytes + act->result};
    if (!same_identity(last.file, call->file->identity) || act->offset_bytes - last.end_bytes < SURE_SEEK_BYTES) return;
    struct mount *mount = mount_recall(last.file.device);
    if (mount && !mount->seeks) mount->seeks = FACT_YES;
}

static bool stays_dormant(struct run *run) {
    const struct lane *lane = run->lane;
    run->dormant_calls = lane_is_awake(lane) || run->outstanding ? 0 : run->dormant_calls + 1;
    return run->dormant_calls >= MOST_DORMANT_CALLS && run == self.functions && lane->graph->fixed_depth == ADAPTIVE &&
           !verifying();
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
    if (call->kind == FOREACTOR_READ && act->result > 0) learn_seeking(run->lane, call, act);
    run_pass(run, call, served);
    lane_review(run->lane);
    stays_dormant(run) ? end_innermost() : run_pump_if_due(run);
}
