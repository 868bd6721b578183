// Whether a prediction is issued now: it must be wanted, safe, and within the allowance and the budget.
#include "control/budget.h"
#include "graph/effects.h"
#include "graph/pass.h"
#include "report/stats.h"

enum { PRIORITY_FAR, PRIORITY_MIDWAY, PRIORITY_NEAR };

// The flags are the program's, once it has shown them, because only then can the open be served.
void apply_open_pattern(const struct prefetcher *prefetcher, struct prediction *prediction) {
    const struct open_pattern *pattern = &prefetcher->open_patterns[prediction->site];
    if (pattern->is_known && !prediction_has_effect(prediction) && !prediction->file->fetch.import.kind)
        prediction->file->open_flags = (pattern->open_flags & ~O_DIRECT) | (prediction->flags & O_DIRECT);
    prediction->file->fetch.is_for_stdio = pattern->opener == OPENER_STDIO;
    prediction->file->fetch.reads_are_known = prefetcher->graph->is_exact;
    bool can_be_handed_over = pattern->opener != OPENER_UNSEEN && window_has_channel(&prefetcher->window);
    bool can_be_served = open_pattern_fits_graph(pattern) && (prediction->flags & O_DIRECTORY || can_be_handed_over);
    if (!can_be_served && !graph_needs_descriptors(prefetcher->graph)) prediction->file->keeping = KEEP_NEVER;
}

// Helpers would open the program's file again, and read it beside the program. Where files can be read only in order,
// that makes the program's own reads fail: its cache is emptied, or its stream is left behind by reads that we serve.
bool may_read_beside_program(const struct file *file) {
    if (!file->fetch.import.kind || file->tried || file->open_flags & (O_ACCMODE | O_DIRECTORY)) return true;
    return mount_has(mount_learn(&file->fetch.status), SEEKS);
}

// A link may lead anywhere, such as to a mount that hangs. If the program stops at links, so do the guesses.
static void stop_at_links_as_program_does(const struct prefetcher *prefetcher, struct prediction *prediction) {
    bool stops = prefetcher->open_patterns[prediction->site].open_flags & O_NOFOLLOW;
    if (stops && prediction->is_named && !prefetcher->graph->is_exact && !prediction->file->tried)
        prediction->file->fetch.follows = false;
}

static void issue(struct run *run, struct prediction *prediction, int priority) {
    struct prefetcher *prefetcher = run->prefetcher;
    stop_at_links_as_program_does(prefetcher, prediction);
    if (prediction->kind == FOREACTOR_OPEN) apply_open_pattern(prefetcher, prediction);
    if (prediction->file && !prediction->is_named && !may_read_beside_program(prediction->file)) return;
    if (prediction->kind == FOREACTOR_READ && !prediction->file->is_open && !prediction->file->approved) return;
    prediction_issue(prediction, &prefetcher->window, priority);
    if (!prediction->issued) return;
    // Helpers get the read only at the end of this pass.
    if (prediction->buffers) prediction->version = run_version_of(run, prediction);
    if (prediction->buffers && prediction->file->open_flags & O_DIRECT)
        prediction->writers = writers_of(prediction->file->identity);
    run_count_outstanding(run, 1);
    run->advice_calls += prediction_is_advice(prediction);
    stats_add(prefetcher->graph->plugin->id, COUNT_PRE_ISSUED, 1);
}

bool take_back_open(struct run *run, struct prediction *prediction) {
    if (prediction->kind != FOREACTOR_OPEN || !prediction->issued || !file_rewind(prediction->file)) return false;
    prediction->issued = false;
    run_count_outstanding(run, -1);
    return true;
}

// Listings that arrive push what was issued further off, where it would hold descriptors that nearer calls need.
bool has_room_to_open(struct pass *pass, const struct prediction *prediction) {
    struct window *window = pass->window;
    bool is_near = pass->opens < window->max_open_files / 2; // others would only take turns to evict each other
    if (window->open_files >= window->max_open_files && is_near && !pass->has_evicted) {
        pass->has_evicted = true;
        struct node *node = pass->run->timeline.previous;
        for (unsigned evicted = 0; node != &prediction->node && evicted < window->max_open_files / 16;
             node = node->previous)
            evicted += !node->is_strand && take_back_open(pass->run, prediction_of(node));
    }
    if (window->open_files >= window->max_open_files) return false;
    return window->is_local || server_files < budget_server_files() || pass->opens <= 1;
}

// What is far off may have taken all the room for bytes, so the nearest files get a share of their own.
static bool has_room_to_warm(struct pass *pass, const struct file *file) {
    struct window *window = pass->window;
    int64_t usual_bytes = pass->run->prefetcher->graph->is_exact ? MOST_WARM_BYTES : usage_bytes_to_warm(&self->usage);
    if (file->expected_bytes) usual_bytes = MIN(file->expected_bytes, MOST_WARM_BYTES);
    window->limits.max_warm_bytes = MIN(usual_bytes, MAX(pass->max_bytes, 0) / NEAREST_FILES);
    window->limits.max_bytes_ahead = pass->files <= NEAREST_FILES / 2 ? INT64_MAX : pass->max_bytes;
    if (!(file->extras & STEP_WARM) || !window->limits.max_warm_bytes) return true;
    int64_t size_bytes = file_is_idle(file) && file->done & STEP_STAT ? (int64_t)file->fetch.status.stx_size : 0;
    return window->bytes_ahead + MIN(size_bytes, window->limits.max_warm_bytes) < window->limits.max_bytes_ahead;
}

static bool has_room_for(struct pass *pass, const struct prediction *prediction) {
    if (prediction->kind != FOREACTOR_OPEN) return true;
    if (prediction->flags & O_DIRECTORY) return has_room_to_open(pass, prediction);
    bool is_near = pass->window->is_local || pass->files <= SERVED_FILES;
    pass->is_full =
        pass->is_full || !is_near || !has_room_to_open(pass, prediction) || !has_room_to_warm(pass, prediction->file);
    return !pass->is_full;
}

bool is_wanted(const struct run *run, const struct prediction *prediction) {
    const struct prefetcher *prefetcher = run->prefetcher;
    if (prediction->kind == FOREACTOR_OPEN && !(prediction->flags & O_DIRECTORY) && !prefetcher->graph->is_exact &&
        !prefetcher->window.is_local && !coherence_allows_opens(self->meter.last_ns))
        return false;
    if (open_pattern_is_in_doubt(&prefetcher->open_patterns[prediction->site])) return false;
    // The program never confirms advice.
    return run->confidence[prediction->site] > 0 || prediction_is_advice(prediction);
}

static bool is_safe(const struct pass *pass, struct prediction *prediction) {
    struct run *run = pass->run;
    if (!run_has_effects(run) || prediction_is_advice(prediction)) return true;
    if (!prediction_has_effect(prediction))
        return (prediction->kind == FOREACTOR_READ || !pass->after_strand) && ordering_allows(run, prediction);
    if (prediction->kind == FOREACTOR_OPEN) {
        // Until the program has been seen to open it in a way that we can serve, it might truncate what we wrote.
        if (!run->prefetcher->open_patterns[prediction->site].is_known) return false;
        bool can_reopen = (prediction->file->open_mode & (S_IRUSR | S_IWUSR)) == (S_IRUSR | S_IWUSR);
        if (prediction->flags & O_CREAT ? !can_reopen : prediction->flags & O_TRUNC) return false;
    }
    return pass->effects_may_go && ordering_allows(run, prediction);
}

// A listing that arrives puts its calls in front of those already issued. So the further off a call
// is, the more of the allowance it must leave unspent.
static bool is_allowed(const struct pass *pass) {
    unsigned spent = pass->run->outstanding + (REQUESTS_PER_OPEN - 1) * pass->window->open_files;
    unsigned distance = pass->weight / CALL_WEIGHT;
    const struct prefetcher *prefetcher = pass->run->prefetcher;
    if (pass->bytes > pass->max_bytes && (pass->calls > 1 || pass->max_bytes <= 0)) return false;
    return pass->calls <= LEAST_DEPTH || prefetcher->controller.is_fixed ||
           spent + distance < allowance_requests(pass->run->allowance);
}

// On a remote mount early results age. So where the distance is not yet known, only what leads to more names is
// fetched.
static bool may_age(const struct pass *pass, const struct prediction *prediction) {
    bool leads_on = prediction->awaited || (prediction->kind == FOREACTOR_OPEN && prediction->flags & O_DIRECTORY);
    return (pass->after_listing || pass->weight > pass->max_weight) && !pass->window->is_local && !leads_on;
}

int priority_here(const struct pass *pass) {
    if (pass->weight < pass->max_weight / 8) return PRIORITY_NEAR;
    return pass->weight < pass->max_weight / 2 ? PRIORITY_MIDWAY : PRIORITY_FAR;
}

void try_issue(struct pass *pass, struct prediction *prediction) {
    struct run *run = pass->run;
    if (!is_allowed(pass) || may_age(pass, prediction) || !is_safe(pass, prediction) || !has_room_for(pass, prediction))
        return;
    issue(run, prediction, priority_here(pass));
}
