#include "control/controller.h"

static double rate_of(struct progress stretch) { return (stretch.calls + 1) / (stretch.time_ns + 1); }

static struct progress sum_of(struct progress a, struct progress b) {
    return (struct progress){a.calls + b.calls, a.time_ns + b.time_ns};
}

static struct progress half_of(struct progress stretch) {
    return (struct progress){stretch.calls / 2, stretch.time_ns / 2};
}

// ---- How far ----

static void set_depth(struct controller *controller, unsigned depth) {
    controller->depth = MAX(MIN(depth, MIN(controller->knee.ceiling, controller->reach)), (unsigned)LEAST_DEPTH);
    controller->since_change = controller->since_wait = 0;
}

// The count decays, so that it stands for about one horizon. A shorter one is scaled up, but only so far, since the
// first calls may all have been at hand.
static void update_reach(struct controller *controller, int64_t time_ns) {
    controller->recent_calls++;
    int64_t span_ns = time_ns - controller->recent_since_ns;
    int64_t calls = controller->recent_calls * HORIZON_NS / MAX(span_ns, HORIZON_NS / 4);
    controller->reach = (unsigned)MIN(calls + (span_ns < HORIZON_NS / 2 ? FIRST_DEPTH : 0), GREATEST_DEPTH);
    if (span_ns < HORIZON_NS) return;
    controller->recent_calls = controller->reach / 2;
    controller->recent_since_ns = time_ns - HORIZON_NS / 2;
}

// A round is long enough for the calls that were issued before it to be used up.
static void start_round(struct controller *controller, const struct meter *meter) {
    struct knee_state *knee = &controller->knee;
    knee->calls_left = 2 * MAX(controller->depth, (unsigned)FIRST_DEPTH);
    knee->start = meter_now(meter);
    knee->stalls = (struct stalls){0};
}

// A queue need not mean that the storage is full. Many mounts look up one name at a time in each directory, and there
// more depth reaches the next. So a cut is only a trial. If the rate falls, the depth climbs for as long as the rate
// does, and the next cut comes later.
static enum move choose_move(struct knee_state *knee, double rate, bool is_queueing) {
    if (knee->move == CUT && rate < (1 - RATE_TOLERANCE) * knee->rate) {
        knee->holds_left = knee->holds = 2 * knee->holds + 2;
        return RAISE;
    }
    if (!is_queueing || (knee->move == RAISE && knee->rate < (1 - RATE_TOLERANCE) * rate)) return RAISE;
    if (!knee->holds_left) return CUT;
    knee->holds_left--;
    return HOLD;
}

static void end_round(struct controller *controller, const struct meter *meter) {
    struct knee_state *knee = &controller->knee;
    double rate = rate_of(progress_since(knee->start, meter));
    int64_t queueing_ns = QUEUEING_FACTOR * knee->stalls.count * MAX(controller->stall_ns, LEAST_STALL_NS);
    knee->move = choose_move(knee, rate, knee->stalls.total_ns > queueing_ns);
    knee->rate = rate;
    if (knee->move == RAISE) knee->ceiling = MIN(2 * knee->ceiling, (unsigned)GREATEST_DEPTH);
    if (knee->move == CUT) knee->ceiling = MAX(controller->depth / 2, (unsigned)LEAST_DEPTH);
    start_round(controller, meter);
}

void controller_note_hit(struct controller *controller, const struct meter *meter, bool had_to_wait) {
    if (controller->is_fixed || !controller->depth) return;
    update_reach(controller, meter->last_ns);
    if (!--controller->knee.calls_left) end_round(controller, meter);

    unsigned depth = controller->depth;
    controller->since_change++;
    controller->since_wait = had_to_wait ? 0 : controller->since_wait + 1;
    if (had_to_wait && controller->since_change >= depth / 8)
        set_depth(controller, 2 * depth);
    else if (controller->since_wait >= 4 * depth)
        set_depth(controller, depth - depth / 4);
    else if (depth > MIN(controller->knee.ceiling, controller->reach))
        set_depth(controller, depth);
}

// ---- Whether at all ----

bool controller_wants_to_wake(const struct controller *controller, int fixed_depth, const struct meter *meter) {
    return fixed_depth != ADAPTIVE || (meter_is_slow(meter) && meter->last_ns >= controller->verdict.rest_until_ns);
}

// A rest that has only just ended is the best sample. Otherwise all was cached for a while, and only the present spell
// of stalls says what the program is up against.
static void take_baseline(struct verdict_state *verdict, const struct meter *meter) {
    bool follows_rest = meter->last_ns < verdict->rest_until_ns + verdict->rest_ns;
    struct progress sample = progress_since(follows_rest ? verdict->resting_since : meter->mark[0], meter);
    // A few stalls may by chance lie far apart, and a graph that fails for that loses more than one that passes.
    if (!follows_rest) sample.time_ns *= 1 + (double)DOUBTED_STALLS / MAX(meter->stalls, 1u);
    // The program has turned to another kind of work, and what was found of the last kind no longer holds.
    if (follows_rest && PHASE_FACTOR * rate_of(sample) < rate_of(verdict->baseline))
        verdict->baseline = (struct progress){0}, verdict->failures = 0;
    verdict->baseline = sum_of(half_of(verdict->baseline), sample);
    verdict->period_start = verdict->awake_since = meter_now(meter);
}

void controller_wake(struct controller *controller, int fixed_depth, const struct meter *meter) {
    controller->is_fixed = fixed_depth != ADAPTIVE;
    controller->stall_ns = meter_stall_ns(meter);
    controller->depth = controller->is_fixed ? (unsigned)fixed_depth : FIRST_DEPTH;
    controller->since_change = controller->since_wait = controller->recent_calls = 0;
    controller->recent_since_ns = meter->last_ns;
    controller->knee = (struct knee_state){.ceiling = GREATEST_DEPTH, .move = RAISE};
    start_round(controller, meter);
    take_baseline(&controller->verdict, meter);
    controller->verdict.repeats_left = TRIAL_REPEATS;
    controller->verdict.unused_ns = 0;
}

static void close_period(struct verdict_state *verdict, const struct meter *meter) {
    verdict->period = sum_of(verdict->period, progress_since(verdict->period_start, meter));
    verdict->period_start = meter_now(meter);
}

// The period stays open, so that many short spells of work add up to one verdict.
void controller_sleep(struct controller *controller, const struct meter *meter) {
    if (controller->depth) close_period(&controller->verdict, meter);
    controller->depth = 0;
}

void controller_start_baseline(struct controller *controller, const struct meter *meter) {
    controller->verdict.resting_since = meter_now(meter);
    controller->verdict.rest_until_ns = meter->last_ns + controller->verdict.rest_ns;
}

static void start_trial(struct verdict_state *verdict) {
    verdict->history = verdict->period = (struct progress){0};
    verdict->history_spared_ns = verdict->spared_ns = 0;
    verdict->passes = 0;
}

static void pause_work(struct controller *controller, const struct meter *meter, double rest_ns) {
    controller->depth = 0;
    controller->verdict.rest_ns = (int64_t)rest_ns;
    controller_start_baseline(controller, meter);
}

// The next waking is a new trial.
static void rest(struct controller *controller, const struct meter *meter, double rest_ns) {
    start_trial(&controller->verdict);
    pause_work(controller, meter, rest_ns);
}

void controller_note_cached(struct controller *controller, const struct meter *meter) {
    if (!controller->is_fixed && !controller->verdict.history.time_ns) rest(controller, meter, 0);
}

// The first rest is short, since a baseline of three stalls may be far off.
static double rest_after_failure(struct verdict_state *verdict, double trial_ns) {
    double trials = 0.5;
    for (unsigned i = 0; i < verdict->failures && trials < LONGEST_REST_TRIALS; i++) trials *= REST_FACTOR;
    verdict->failures++;
    return MIN(trials, LONGEST_REST_TRIALS) * trial_ns;
}

// Older periods count ever less, so that one large file or one lost turn on the processor does not decide.
static void remember_period(struct verdict_state *verdict) {
    struct progress kept = {verdict->history.calls * HISTORY_KEPT, verdict->history.time_ns * HISTORY_KEPT};
    verdict->history = sum_of(kept, verdict->period);
    verdict->history_spared_ns = verdict->history_spared_ns * HISTORY_KEPT + verdict->spared_ns;
    verdict->period = (struct progress){0};
    verdict->spared_ns = 0;
}

void controller_judge(struct controller *controller, const struct meter *meter, struct stalls completed) {
    if (controller->is_fixed || !controller->depth) return;
    stalls_add(&controller->knee.stalls, completed);
    struct verdict_state *verdict = &controller->verdict;
    verdict->unused_ns += (double)completed.total_ns;

    // The first verdict takes two periods. So do later ones, and more, as the graph keeps passing.
    double trial_ns = 2 * (double)controller_period_ns(controller);
    double time_ns = verdict->period.time_ns + progress_since(verdict->period_start, meter).time_ns;
    double periods = verdict->history.time_ns ? MIN(1 + verdict->passes / 2.0, LONGEST_PERIODS) : 2;
    if (time_ns < periods * trial_ns / 2) return;
    close_period(verdict, meter);
    bool is_cached = !meter_is_slow(meter) && verdict->spared_ns < (LEAST_GAIN - 1) * time_ns;
    bool has_prospects = verdict->repeats_left && verdict->unused_ns > MAX(verdict->spared_ns, trial_ns);
    verdict->repeats_left -= verdict->repeats_left > 0;
    remember_period(verdict);

    double most_gain = 1 + verdict->history_spared_ns / verdict->history.time_ns;
    double gain = MIN(rate_of(verdict->history) / rate_of(verdict->baseline), most_gain);
    if ((is_cached || gain < LEAST_GAIN) && has_prospects) return start_trial(verdict);
    if (is_cached) return rest(controller, meter, 0);
    if (gain < LEAST_GAIN) return rest(controller, meter, rest_after_failure(verdict, trial_ns));

    verdict->failures -= verdict->failures > 0;
    verdict->passes++;
    double awake_ns = progress_since(verdict->awake_since, meter).time_ns;
    if (awake_ns > BASELINE_LIFE * gain * gain * verdict->baseline.time_ns)
        pause_work(controller, meter, MAX(2 * verdict->baseline.time_ns, trial_ns / 2));
}
