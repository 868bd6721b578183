// The pump: one pass along a timeline, nearest first, that predicts and issues as far as the depth reaches.
#include <limits.h>

#include "control/budget.h"
#include "graph/strand.h"
#include "graph/thread.h"
#include "window/mailbox.h"
#include "window/stats.h"

enum {
    // What things in the timeline count for against the depth. A call that is not issued is cheap,
    // and a parked strand stands for the calls that it is about to predict.
    HELD_WEIGHT = 1,
    CALL_WEIGHT = 4,
    STRAND_WEIGHT = 16,
    BYTES_PER_WEIGHT = 8 << 10,
    MOST_UNWANTED_WEIGHT = 4096 * HELD_WEIGHT, // some 4 MiB

    DORMANT_DEPTH = 4,  // predicted and not issued, so that the graph keeps its place
    ALWAYS_ALLOWED = 8, // the nearest calls are issued whatever the allowance
    CALLS_PER_TURN = 16,
    MOST_CALLS_PER_PUMP = 64,
    FUEL_PER_PUMP = 1 << 14,
    MAX_IDLE_STEPS = 1 << 22, // a graph that predicts nothing in this many is taken to loop for ever
    FILES_PER_EVICTION = 64,
    NEAREST_FILES = 3,
    CALLS_PER_DELIVERY = 8,
};

enum { PRIORITY_FAR, PRIORITY_MIDWAY, PRIORITY_NEAR };

struct pass {
    struct run *run;
    struct window *window;
    int64_t bytes, max_bytes; // of the reads so far
    unsigned weight, max_weight;
    unsigned calls, opens, max_opens;
    unsigned files; // opens that take a descriptor at the server while they wait for the program
    bool issues;
    bool after_strand;
    bool after_listing;  // a strand before here waits for one, which may put any number of calls in between
    bool is_full;        // a file before here had no room, and those behind it must not take its turn
    bool effects_may_go; // all before here is certain, and its side effects have been issued
    bool sends;          // every open before here that will be served is in the mailbox
    bool has_evicted;
};

bool run_may_issue(struct run *run) {
    const struct lane *lane = run->lane;
    if (!lane_is_awake(lane) || lane->graph->disabled || !window_is_connected(&lane->window)) return false;
    if (!run->engine) run->engine = lane->window.engine;
    return run->engine == lane->window.engine;
}

// The flags are the program's, once it has shown them, because only then can the open be served.
static void apply_habit(const struct lane *lane, struct call *call) {
    const struct habit *habit = &lane->habits[call->site];
    if (habit->is_known && !call_has_effect(call) && !call->file->errand.imports)
        call->file->open_flags = (habit->open_flags & ~O_DIRECT) | (call->flags & O_DIRECT);
    bool can_be_served = habit_fits_graph(habit) && (call->flags & O_DIRECTORY || mailbox_belongs_to(&lane->window));
    if (!can_be_served && !graph_needs_descriptors(lane->graph)) call->file->keeping = KEEP_NEVER;
}

// Helpers would open the program's file again, and read it beside the program through one cache. Where files can be
// read only in order, either would make the program's own reads fail.
static bool may_read_beside_program(const struct file *file) {
    if (!file->errand.imports || file->tried || file->open_flags & (O_DIRECT | O_ACCMODE | O_DIRECTORY)) return true;
    const struct mount *mount = mount_learn(file->identity.device, file->program_fd);
    return mount && mount->seeks == FACT_YES;
}

void run_issue(struct run *run, struct call *call, int priority) {
    struct lane *lane = run->lane;
    if (call->kind == FOREACTOR_OPEN) apply_habit(lane, call);
    if (call->file && !call->is_named && !may_read_beside_program(call->file)) return;
    if (call->kind == FOREACTOR_READ && !call->file->is_open && !call->file->approved) return;
    call_issue(call, &lane->window, priority);
    if (!call->issued) return;
    if (call->buffers) call->version = run_version_of(run, call);
    run_count_outstanding(run, 1);
    run->advice_calls += call_is_advice(call);
    stats_add(lane->graph->plugin->id, COUNT_PRE_ISSUED, 1);
}

static bool take_back_open(struct run *run, struct call *call) {
    if (call->kind != FOREACTOR_OPEN || !call->issued || !file_rewind(call->file)) return false;
    call->issued = false;
    run_count_outstanding(run, -1);
    return true;
}

// Listings that arrive push what was issued further off, where it would hold descriptors that nearer calls need.
static bool has_room_to_open(struct pass *pass, const struct call *call) {
    struct window *window = pass->window;
    bool is_near = pass->opens < window->max_open_files / 2; // others would only take turns to evict each other
    if (window->open_files >= window->max_open_files && is_near && !pass->has_evicted) {
        pass->has_evicted = true;
        struct node *node = pass->run->timeline.previous;
        for (unsigned evicted = 0; node != &call->node && evicted < FILES_PER_EVICTION; node = node->previous)
            evicted += !node->is_strand && take_back_open(pass->run, call_of(node));
    }
    if (window->open_files >= window->max_open_files) return false;
    return window->is_local || server_files < SERVER_FILES || pass->opens <= 1;
}

// What is far off may have taken all the room for bytes, so the nearest files get a share of their own.
static bool has_room_to_warm(struct pass *pass, const struct file *file) {
    struct window *window = pass->window;
    int64_t usual_bytes = graph_wraps(pass->run->lane->graph) ? MOST_WARM_BYTES : usage_bytes_to_warm(&self.usage);
    window->max_warm_bytes = MIN(usual_bytes, MAX(pass->max_bytes, 0) / NEAREST_FILES);
    window->max_bytes_ahead = pass->files <= NEAREST_FILES / 2 ? INT64_MAX : pass->max_bytes;
    if (!(file->extras & STEP_WARM) || !window->max_warm_bytes) return true;
    int64_t size_bytes = file_is_idle(file) && file->done & STEP_STAT ? (int64_t)file->errand.status.stx_size : 0;
    return window->bytes_ahead + MIN(size_bytes, window->max_warm_bytes) < window->max_bytes_ahead;
}

static bool has_room_for(struct pass *pass, const struct call *call) {
    if (call->kind != FOREACTOR_OPEN) return true;
    if (call->flags & O_DIRECTORY) return has_room_to_open(pass, call);
    bool is_near = pass->window->is_local || pass->files <= SERVED_FILES;
    pass->is_full = pass->is_full || !is_near || !has_room_to_open(pass, call) || !has_room_to_warm(pass, call->file);
    return !pass->is_full;
}

static bool is_wanted(const struct run *run, const struct call *call) {
    const struct lane *lane = run->lane;
    if (call->kind == FOREACTOR_OPEN && lane->must_not_open_files && !(call->flags & O_DIRECTORY)) return false;
    if (habit_is_in_doubt(&lane->habits[call->site])) return false;
    // The program never confirms advice.
    return run->confidence[call->site] > 0 || call_is_advice(call);
}

static bool is_safe(const struct pass *pass, struct call *call) {
    struct run *run = pass->run;
    if (!run_has_effects(run) || call_is_advice(call)) return true;
    if (!call_has_effect(call))
        return (call->kind == FOREACTOR_READ || !pass->after_strand) && ordering_allows(run, call);
    if (call->kind == FOREACTOR_OPEN) {
        // Until the program has been seen to open it in a way that we can serve, it might truncate what we wrote.
        if (!run->lane->habits[call->site].is_known) return false;
        bool can_reopen = (call->file->open_mode & (S_IRUSR | S_IWUSR)) == (S_IRUSR | S_IWUSR);
        if (call->flags & O_CREAT ? !can_reopen : call->flags & O_TRUNC) return false;
    }
    return pass->effects_may_go && ordering_allows(run, call);
}

// A listing that arrives puts its calls in front of those already issued. So the further off a call
// is, the more of the allowance it must leave unspent.
static bool is_allowed(const struct pass *pass) {
    unsigned spent = pass->run->outstanding + (REQUESTS_PER_OPEN - 1) * pass->window->open_files;
    unsigned distance = pass->weight / CALL_WEIGHT;
    const struct lane *lane = pass->run->lane;
    if (pass->bytes > pass->max_bytes && (pass->calls > 1 || pass->max_bytes <= 0)) return false;
    return pass->calls <= ALWAYS_ALLOWED || lane->controller.is_fixed ||
           spent + distance < allowance_requests(&lane->allowance);
}

// On a remote mount early results age. So where the distance is not yet known, only what leads to more names is
// fetched.
static bool may_age(const struct pass *pass, const struct call *call) {
    bool leads_on = call->awaited || (call->kind == FOREACTOR_OPEN && call->flags & O_DIRECTORY);
    return (pass->after_listing || pass->weight > pass->max_weight) && !pass->window->is_local && !leads_on;
}

static int priority_here(const struct pass *pass) {
    if (pass->weight < pass->max_weight / 8) return PRIORITY_NEAR;
    return pass->weight < pass->max_weight / 2 ? PRIORITY_MIDWAY : PRIORITY_FAR;
}

static void try_issue(struct pass *pass, struct call *call) {
    struct run *run = pass->run;
    if (!is_allowed(pass) || may_age(pass, call) || !is_safe(pass, call) || !has_room_for(pass, call)) return;
    run_issue(run, call, priority_here(pass));
}

static bool will_be_served(const struct pass *pass, const struct call *call) {
    if (call->file->keeping == KEEP_NEVER || !pass->run->lane->habits[call->site].is_known) return false;
    return !call_has_effect(call) && (settings.serving == SERVE_ALWAYS || !pass->window->is_local);
}

static unsigned opens_worth_repeating(const struct lane *lane) {
    return MIN(lull_expected_opens(&lane->lull), (unsigned)SERVED_FILES - 1);
}

// Gives up a descriptor that can no longer be served, if another is likely to be. Without a weak edge the program will
// come to the call, and the repeat spares it a wait.
static void renew_if_stale(struct pass *pass, struct call *call) {
    struct run *run = pass->run;
    struct lane *lane = run->lane;
    struct file *file = call->file;
    bool has_other_flags = (file->errand.flags ^ lane->habits[call->site].open_flags) & (O_NOFOLLOW | O_DIRECTORY);
    if (stamp_is_fresh(file->stamp) && !has_other_flags) return;
    pass->sends = false;
    if (file->stamp.epoch != lane->lull.epoch) {
        run->has_spoiled_opens = true;
        if (pass->opens > opens_worth_repeating(lane)) return;
    }
    if (!(file_is_directory(file) ? file_drop_spare(file) : take_back_open(run, call))) return;
    if (lane->allowance.is_wary) allowance_charge_requests(&lane->allowance, requests_of(call));
    if (!call->issued) try_issue(pass, call);
}

static void request_spare(struct pass *pass, struct call *call) {
    struct file *file = call->file;
    if (file->tried & STEP_SPARE || pass->after_listing || pass->files > SERVED_FILES) return;
    if (file->job.state == JOB_FLYING || !has_room_to_open(pass, call)) return;
    apply_habit(pass->run->lane, call);
    file_request(file, pass->window, STEP_SPARE, priority_here(pass));
}

// Keeps an open that will be served fresh, and sends it on its way to the program.
static void tend_open(struct pass *pass, struct call *call) {
    struct file *file = call->file;
    bool is_served = call->issued && will_be_served(pass, call);
    if (is_served && call_is_servable_open(call)) renew_if_stale(pass, call);
    if (is_served && call->flags & O_DIRECTORY) request_spare(pass, call);

    bool lacks_spare = is_served && call->flags & O_DIRECTORY && !(file->tried & STEP_SPARE);
    if (!file_is_idle(file) || lacks_spare || (!call->issued && is_wanted(pass->run, call))) pass->sends = false;
    if (is_served && pass->sends && !file->ticket && call_is_servable_open(call))
        pass->sends = mailbox_send(pass->window, file);
}

static void visit_call(struct pass *pass, struct call *call) {
    struct run *run = pass->run;
    if (call->kind == FOREACTOR_MAY_LEAVE) {
        pass->effects_may_go = false;
        pass->weight += HELD_WEIGHT;
        return;
    }
    // No strand holds the call any more, so none can ask for its bytes.
    if (!call->issued && call->job.object.references == 1 && !run_has_effects(run)) call->buffers = false;
    bool wanted = is_wanted(run, call);
    pass->calls += wanted;
    if (call->kind == FOREACTOR_OPEN) {
        pass->opens += wanted;
        pass->files += wanted && (!(call->flags & O_DIRECTORY) || will_be_served(pass, call));
        if (file_is_idle(call->file) && call->file->errand.is_put_off && take_back_open(run, call))
            stats_add(run->lane->graph->plugin->id, COUNT_PRE_ISSUED, (uint64_t)-1);
    }
    if (call->kind == FOREACTOR_READ && wanted) pass->bytes += (int64_t)call->size_bytes;
    if (call->spoiled) {
        call_rewind(call);
        run_count_outstanding(run, -!call->issued);
    }
    if (!call->issued && wanted && pass->issues) try_issue(pass, call);
    if (call->kind == FOREACTOR_OPEN && pass->issues && mailbox_belongs_to(pass->window)) tend_open(pass, call);
    if (!call->issued && call_has_effect(call)) pass->effects_may_go = false;

    bool is_free = call->kind == FOREACTOR_CLOSE || call->kind == FOREACTOR_LSEEK;
    pass->weight += (wanted || call->issued) && !is_free ? CALL_WEIGHT : HELD_WEIGHT;
    // Big transfers fill the window sooner, which bounds its memory.
    if (!call_is_advice(call)) pass->weight += (unsigned)(call->size_bytes / BYTES_PER_WEIGHT / 4);
}

// Advice at the front has done its part once it has landed, or if it is not going to be issued.
static void retire_advice(struct run *run, bool issues) {
    while (!run_is_over(run) && !run->timeline.next->is_strand) {
        struct call *call = call_of(run->timeline.next);
        if (!call_is_advice(call) || (issues && (!call->issued || call_job(call)))) return;
        run_discard(run, &call->node);
    }
}

// Beyond the depth, a pass goes on only to find a first call that the program is likely to make.
static bool has_room(const struct pass *pass) {
    if (pass->opens >= pass->max_opens) return false;
    bool lists_further = pass->issues && !pass->window->is_local && !pass->run->lane->controller.is_fixed;
    if (pass->weight < pass->max_weight * (lists_further ? LISTING_REACH : 1)) return true;
    return !pass->calls && !pass->after_strand && pass->weight < MOST_UNWANTED_WEIGHT;
}

static void go_along(struct pass *pass) {
    struct run *run = pass->run;
    for (struct node *node = run->timeline.next; node != &run->timeline && has_room(pass);) {
        struct node *previous = node->previous;
        if (!node->is_strand) {
            visit_call(pass, call_of(node));
        } else if (strand_take_turn(strand_of(node), !pass->after_strand, CALLS_PER_TURN)) {
            pass->effects_may_go &= !run->effects_stopped;
            node = previous;
        } else if (!run->fuel || run->is_seeking) {
            return;
        } else {
            pass->after_strand = true;
            pass->after_listing |= !strand_of(node)->only_waits_its_turn && !graph_wraps(run->lane->graph);
            pass->effects_may_go = pass->sends = false;
            pass->weight += strand_of(node)->only_waits_its_turn ? HELD_WEIGHT : STRAND_WEIGHT;
        }
        node = node->next;
    }
}

static void give_up_endless_graph(struct run *run) {
    run->lane->graph->disabled = true;
    for (struct node *node = run->timeline.next, *next; node != &run->timeline; node = next) {
        next = node->next;
        if (node->is_strand) run_discard(run, node);
    }
}

// A wrapped function's graph says what the program will read. The others only guess.
static int64_t bytes_allowed(struct lane *lane) {
    allowance_note_bytes(&lane->allowance, 0, lane->window.wasted_bytes);
    lane->window.wasted_bytes = 0;
    int64_t budget_bytes = budget_bytes_ahead();
    bool is_sure = lane->controller.is_fixed || graph_wraps(lane->graph);
    return is_sure ? budget_bytes : MIN(budget_bytes, allowance_bytes(&lane->allowance));
}

static void pump(struct run *run, unsigned max_opens) {
    struct lane *lane = run->lane;
    struct pass pass = {.run = run, .window = &lane->window, .issues = run_may_issue(run), .sends = true};
    pass.max_opens = max_opens;
    pass.max_weight = CALL_WEIGHT * (pass.issues ? lane->controller.depth : DORMANT_DEPTH);
    pass.effects_may_go = lane->graph->serves && graph_wraps(lane->graph) && !run->effects_stopped;
    if (pass.issues) pass.max_bytes = bytes_allowed(lane);

    lull_update(&lane->lull);
    run->has_spoiled_opens = false;
    run->calls_at_last_pass = run->calls_since_pump;
    run->line_address = 0;
    run->fuel = FUEL_PER_PUMP;
    retire_advice(run, pass.issues);
    go_along(&pass);
    window_flush(pass.window);

    if (pass.issues) stats_note_depth(lane->graph->plugin->id, lane->controller.depth);
    if (!run->fuel) run->idle_steps += FUEL_PER_PUMP;
    if (run->idle_steps > MAX_IDLE_STEPS) give_up_endless_graph(run);
}

void run_pump(struct run *run) {
    window_collect(&run->lane->window);
    run->lane->window.unblocked = false;
    run->calls_since_pump = 0;
    pump(run, UINT_MAX);
}

// The mailbox holds only the nearest files, and only those are opened again.
static bool nearest_opens_are_due(struct run *run) {
    struct lane *lane = run->lane;
    bool holds_files = !lane->window.is_local || settings.serving == SERVE_ALWAYS;
    if (!lane->window.open_files || !holds_files) return false;
    unsigned batch_calls = run->has_spoiled_opens ? lull_expected_opens(&lane->lull) / 4 + 2 : CALLS_PER_DELIVERY;
    return lull_update(&lane->lull) || run->calls_since_pump - run->calls_at_last_pass >= batch_calls;
}

// A pass costs a visit to every call in the window and a wake-up of the helpers, so it waits until there is a batch.
void run_pump_if_due(struct run *run) {
    struct lane *lane = run->lane;
    window_collect(&lane->window);
    unsigned batch_calls = MIN(lane->controller.depth / 8, (unsigned)MOST_CALLS_PER_PUMP);
    if (lane->window.unblocked || run->calls_since_pump >= batch_calls)
        run_pump(run);
    else if (nearest_opens_are_due(run))
        pump(run, run->has_spoiled_opens ? opens_worth_repeating(lane) + 1 : SERVER_FILES);
}

// The strand that must run before the program's next call can be in the timeline, if there is one.
static struct foreactor_strand *lagging_strand(struct run *run) {
    for (struct node *node = run->timeline.next; node != &run->timeline; node = node->next) {
        if (node->is_strand) return strand_of(node);
        const struct call *call = call_of(node);
        // An event's graph may look things up that the program does not.
        bool is_for_graph = call->awaited && !graph_wraps(run->lane->graph);
        if (!is_for_graph && !call_is_advice(call) && call->kind != FOREACTOR_MAY_LEAVE) break;
    }
    return NULL;
}

void run_catch_up(struct run *run) {
    if (!lagging_strand(run)) return;
    int64_t deadline_ns = now_ns() + controller_patience_ns(&run->lane->controller);
    for (unsigned stuck = 0; stuck < 2;) {
        run_pump(run);
        const struct foreactor_strand *strand = lagging_strand(run);
        if (!strand) return;
        if (!run->fuel) {
            if (now_ns() > deadline_ns) return;
        } else if (!strand->obstacle) {
            stuck++; // the pump may have issued what it needs only after its turn
        } else {
            run->has_waited = true;
            if (!window_sleep(&run->lane->window, strand->obstacle, deadline_ns)) return;
        }
    }
}

void run_await(struct run *run, struct call *call) {
    struct window *window = &run->lane->window;
    window_collect(window);
    if (!call_job(call)) return;
    run->has_waited = true;
    // The program cannot make these again for itself.
    bool is_only_copy = call->issued && (call_has_effect(call) || call->pinned);
    int64_t deadline_ns = is_only_copy ? NEVER : now_ns() + controller_patience_ns(&run->lane->controller);
    if (call->kind == FOREACTOR_OPEN) call->file->errand.is_overdue = true;
    // Files that the program has finished with have made room at the server, which should not go unused while it waits.
    if (!window->is_local && run->calls_since_pump) run_pump(run);
    for (struct job *job; (job = call_job(call));) {
        if (!window_sleep(window, job, deadline_ns)) return;
        if (window->unblocked) run_pump(run);
    }
}
