// Graphs of wrapped functions. A run starts on entry, and ends when the function returns or throws.
#include "follow/follower.h"
#include "follow/sampling.h"
#include "follow/verify.h"
#include "graph/effects.h"
#include "graph/explain.h"
#include "graph/strand.h"
#include "report/findings.h"

enum { MAX_PARAMETERS = 16, ONE_STACK_BYTES = 128 << 10 };

struct function_prefetcher {
    struct prefetcher prefetcher;
    struct sampling sampling;
};

// One entry of a function.
struct entry {
    struct run run;
    struct entry *outer;
    const void *frame;
    int64_t start_ns;
    bool began_dormant;
    int64_t vain_since_ns, vain_cost_ns; // of following it while nothing has been slow
    struct verification verification;
};

extern const struct follower functions_follower;

static void end_innermost(void) {
    struct run *run = &self->innermost_entry->run;
    struct prefetcher *prefetcher = run->prefetcher;
    self->innermost_entry = self->innermost_entry->outer;
    effects_abandon(run);
    // A file that is open for writing cannot be executed or leased.
    bool must_close = run_has_effects(run) && run->connection;
    run_end(run);
    if (must_close) window_drain(&prefetcher->window, PATIENCE_NS);
}

static void depart(const char *how) {
    if (verifying()) verify_departure(&self->innermost_entry->verification, how);
    end_innermost();
}

static void end_all(void) {
    while (self->innermost_entry) depart("an exit from inside the function");
}

// The stack grows down, so these were left by a longjmp.
static void end_entries_below(const void *frame) {
    while (self->innermost_entry && (uintptr_t)self->innermost_entry->frame < (uintptr_t)frame)
        depart("a longjmp out of the function");
}

static bool is_listening(const struct run *run) { return !self->pauses[run->prefetcher->graph->slot]; }

// ---- Entering and leaving ----

static bool predict_alike(const struct prediction *a, const struct prediction *b) {
    return a && b && a->kind == b->kind && a->hash == b->hash && a->offset_bytes == b->offset_bytes &&
           a->size_bytes == b->size_bytes;
}

// A graph may describe the functions that its own calls, and a side effect must be issued only once.
// So only the outermost run has any, and a run that would repeat an outer one is not started.
static bool fits_inside(struct run *run) {
    for (struct entry *entry = self->innermost_entry; entry; entry = entry->outer) {
        struct run *outer = &entry->run;
        if (!is_listening(outer)) continue;
        run->effects.are_stopped |= run_has_effects(outer);
        if (outer->prefetcher != run->prefetcher) continue;
        run_catch_up(outer);
        // Dormant for a moment, so that looking issues nothing.
        unsigned depth = run->prefetcher->controller.depth;
        run->prefetcher->controller.depth = 0;
        run_refill(run);
        run->prefetcher->controller.depth = depth;
        return !predict_alike(run_first_call(run), run_first_call(outer));
    }
    return true;
}

// A fault that beats the advice reads megabytes around its page. Giving advice does not wait for the storage.
static void await_mapping_advice(struct run *run) {
    for (struct node *node = run->timeline.next; node != &run->timeline && !node->is_strand; node = node->next) {
        struct prediction *prediction = prediction_of(node);
        if (prediction->kind != FOREACTOR_WARM_MAPPING || prediction->size_bytes > READAHEAD_BYTES) return;
        window_await(&run->prefetcher->window, &prediction->job, PATIENCE_NS);
    }
}

// Only a refill issues calls, and the function may compute for long before its first call brings the next one.
static void get_going(struct run *run) {
    run_refill(run);
    await_mapping_advice(run);
    if (run_is_over(run) || run->timeline.next->is_strand) return;
    struct prediction *first = prediction_of(run->timeline.next);
    struct job *opening = first->issued || first->is_named ? NULL : prediction_job(first);
    if (opening && window_await(&run->prefetcher->window, opening, PATIENCE_NS)) run_refill(run);
}

static bool admits(struct run *run, struct prediction *prediction) {
    if (verifying() && prediction_is_advice(prediction))
        verify_advice(&((struct entry *)run)->verification, prediction);
    return true;
}

static void start_entry(struct prefetcher *prefetcher, const void *frame, const uint64_t *words) {
    static const struct run_class class = {sizeof(struct entry), .starts_trusted = true, .admits = admits};
    const struct foreactor_plugin *plugin = prefetcher->graph->plugin;
    foreactor_value arguments[MAX_PARAMETERS];
    unsigned count = MIN(plugin->parameter_count, (unsigned)MAX_PARAMETERS);
    for (unsigned i = 0; i < count; i++)
        arguments[i] = (foreactor_value){NULL, number_in(words[i], plugin->parameters[i])};

    self->meter.calls++;
    meter_arrive(&self->meter);
    prefetcher_review(prefetcher);
    bool awake = prefetcher_try_wake(prefetcher);
    struct entry *entry = (void *)run_start(&class, prefetcher, count, arguments);
    if (!entry) return;
    entry->verification.run = &entry->run;
    if (!fits_inside(&entry->run)) return run_end(&entry->run);
    entry->frame = frame;
    entry->start_ns = now_ns();
    entry->began_dormant = !awake;
    entry->outer = self->innermost_entry;
    self->innermost_entry = entry;
    get_going(&entry->run);
}

EXPORT bool foreactor_skips(unsigned id) {
    const struct graph *graph = graph_with_id(id);
    if (!graph || !settings.on || !thread_attach() || !thread_shows(graph)) return true;
    struct function_prefetcher *function = (void *)prefetcher_find(graph, &functions_follower);
    bool skips = function && sampling_skips(&function->sampling);
    self->meter.calls += skips;
    return skips;
}

EXPORT void foreactor_enter(unsigned id, const void *frame, const uint64_t *arguments) {
    if (foreactor_skips(id) || !thread_enter()) return;
    end_entries_below((const char *)frame + 1);
    struct prefetcher *prefetcher =
        prefetcher_of(graph_with_id(id), &functions_follower, sizeof(struct function_prefetcher));
    if (prefetcher) start_entry(prefetcher, frame, arguments);
    thread_leave();
}

// A function that makes no calls may still wait for pages of a mapping, so then it is timed as a whole.
static void note_dormant_entry(struct entry *entry) {
    struct run *run = &entry->run;
    if (!run->hits) meter_end(&self->meter, entry->start_ns, -1);
    // An entry for which nothing was predicted could not have gained, however slow the storage has lately been.
    bool is_barren = !run->hits && run_is_over(run);
    bool quick = (is_barren || !self->meter.calls_left) && now_ns() - entry->start_ns < QUICK_NS && !verifying();
    sampling_note(&((struct function_prefetcher *)run->prefetcher)->sampling, !quick      ? 0
                                                                              : is_barren ? MOST_SKIPPED_ENTRIES
                                                                                          : 1);
}

// Advice completes before its pages arrive, so only the function's own wait shows that storage is still slow. Each page
// that was asked for may have spared another like it.
static void note_awake_entry(struct entry *entry) {
    struct run *run = &entry->run;
    int64_t taken_ns = meter_depart(&self->meter) - entry->start_ns;
    if (run->hits || taken_ns < QUICK_NS) return;
    struct controller *controller = &run->prefetcher->controller;
    controller_note_spared(controller, run->advice_calls * taken_ns);
    if (!run->advice_calls) meter_end(&self->meter, entry->start_ns, -1);
    struct node *last = run->timeline.previous;
    bool was_cut_short = !run_is_over(run) && (last->is_strand || !prediction_of(last)->issued);
    if (was_cut_short) controller_note_hit(controller, &self->meter, true);
}

EXPORT void foreactor_leave(unsigned id, const void *frame) {
    if (!self || !self->innermost_entry || (uintptr_t)self->innermost_entry->frame > (uintptr_t)frame ||
        !thread_enter())
        return;
    end_entries_below(frame);
    struct entry *entry = self->innermost_entry;
    if (entry && entry->frame == frame && entry->run.prefetcher->graph->plugin->id == id) {
        if (verifying()) verify_departure(&entry->verification, "a return from the function");
        entry->began_dormant ? note_dormant_entry(entry) : note_awake_entry(entry);
        end_innermost();
    }
    thread_leave();
}

EXPORT void foreactor_pause(unsigned id) {
    const struct graph *graph = graph_with_id(id);
    if (graph && thread_attach()) self->pauses[graph->slot]++;
}

EXPORT void foreactor_resume(unsigned id) {
    const struct graph *graph = graph_with_id(id);
    if (graph && self && self->pauses[graph->slot]) self->pauses[graph->slot]--;
}

// ---- The program's calls inside them ----

// The program may skip calls, but not a side effect that has been issued.
static struct prediction *find_call(struct run *run, const struct call *call) {
    FOR_EACH_PREDICTION(prediction, &run->timeline) {
        if (prediction_is_exactly(prediction, call)) return prediction;
        if (prediction_is_irrevocable(prediction)) break;
    }
    return NULL;
}

// A call that the graph did not expect must not race with writes in flight, nor have more issued over it.
static void make_way_for(struct run *run, const struct call *call) {
    effects_await(run);
    const struct prediction *next = run_first_call(run);
    if (call->kind == FOREACTOR_WRITE && next && next->file->program_fd == call->fd) run->effects.are_stopped = true;
}

// Between our frame and the wrapped function's, unless they are so far apart that they may be on different stacks.
static bool lies_on_stack(const struct entry *entry, const struct call *call) {
    uintptr_t low = (uintptr_t)__builtin_frame_address(0), high = (uintptr_t)entry->frame,
              start = (uintptr_t)call->buffer;
    return high - low <= ONE_STACK_BYTES && low <= start && start <= high && call->size_bytes <= high - start;
}

static bool try_wake(struct run *run) {
    const struct prediction *next = run_first_call(run);
    bool reads_programs_file = next && next->kind == FOREACTOR_READ && next->file->fetch.import.kind;
    return reads_programs_file ? prefetcher_try_wake_for(run->prefetcher, next->file)
                               : prefetcher_try_wake(run->prefetcher);
}

// Inside a wrapped function every call is this follower's, predicted or not.
static bool find(const struct follower *follower, struct call *call, struct match *match) {
    (void)follower;
    if (!self->innermost_entry) return false;
    call->buffer_is_live = lies_on_stack(self->innermost_entry, call);
    call_locate(call);
    for (struct entry *entry = self->innermost_entry; entry; entry = entry->outer) {
        struct run *run = &entry->run;
        struct graph *graph = run->prefetcher->graph;
        if (!is_listening(run) || graph->plugin->ignored_kinds >> call->kind & 1) continue;
        graph_count_call(graph);
        if (!prefetcher_is_awake(run->prefetcher) && try_wake(run)) run_refill(run);
        run_catch_up(run);
        if (verifying()) verify_call(&entry->verification, call);
        *match = (struct match){run, graph_predicts(graph, call->kind) ? find_call(run, call) : NULL};
        if (match->prediction) break;
        explain_miss(graph, call);
        make_way_for(run, call);
        if (verifying()) break;
    }
    return true;
}

static bool went_as_predicted(const struct prediction *prediction, const struct call *call) {
    bool transfers = prediction->kind == FOREACTOR_READ || prediction->kind == FOREACTOR_WRITE;
    return transfers ? call->result == (int64_t)prediction->size_bytes : call->result >= 0;
}

static void take_result(struct match match, const struct call *call) {
    struct run *run = match.run;
    struct prediction *prediction = match.prediction;
    struct file *file = prediction->file;
    if (!went_as_predicted(prediction, call)) {
        // A graph that looks at a result has allowed for its failing, unless it was a transfer that moved the position.
        run->effects.are_stopped |= !prediction->awaited || call->at_position;
        ((struct entry *)run)->verification.call_failed = true;
    }
    if (prediction->kind == FOREACTOR_WRITE && call->result > 0 && identity_is_known(file->identity))
        run->effects.own_changes[change_counter_of(file->identity)]++;

    prediction_adopt(prediction, call);
    if (prediction->kind == FOREACTOR_CLOSE) file->program_fd = -1;
}

// An entry is not followed to its end if that is costly and nothing waits. Most of the cost is the refill, which has
// just been made.
static void hit(struct run *run, bool served) {
    (void)served;
    struct entry *entry = (struct entry *)run;
    const struct prefetcher *prefetcher = run->prefetcher;
    if (prefetcher_is_awake(prefetcher) || run->outstanding || self->meter.calls_left) {
        entry->vain_cost_ns = 0;
        return;
    }
    int64_t time_ns = now_ns();
    if (!entry->vain_cost_ns) entry->vain_since_ns = self->meter.last_ns;
    entry->vain_cost_ns += time_ns - self->meter.last_ns;
    bool may_end = entry == self->innermost_entry && prefetcher->graph->fixed_depth == ADAPTIVE && !verifying();
    if (may_end && entry->vain_cost_ns > VAIN_NS + (time_ns - entry->vain_since_ns) / VAIN_SHARE) end_innermost();
}

const struct follower functions_follower = {.find = find, .take_result = take_result, .hit = hit, .end = end_all};
