// Opens that will be served, from their completion until the program makes them.
#include "graph/pass.h"

bool will_be_served(const struct pass *pass, const struct prediction *prediction) {
    if (prediction->file->keeping == KEEP_NEVER || !pass->run->prefetcher->open_patterns[prediction->site].is_known)
        return false;
    // Until a helper has been there, the mount is not known.
    const struct file *file = prediction->file;
    if (prediction->flags & O_DIRECTORY && !(file_is_idle(file) && mount_serves(file->fetch.mount, SERVED_DIRECTORY)))
        return false;
    return !prediction_has_effect(prediction) && (settings.serving == SERVE_ALWAYS || !pass->window->is_local);
}

unsigned opens_worth_repeating(const struct prefetcher *prefetcher) {
    return MIN(sync_interval_expected_opens(&prefetcher->sync_interval), (unsigned)SERVED_FILES - 1);
}

// Gives up a descriptor that can no longer be served, if another is likely to be. Without a weak edge the program will
// come to the call, and the repeat spares it a wait.
static void renew_if_stale(struct pass *pass, struct prediction *prediction) {
    struct run *run = pass->run;
    struct prefetcher *prefetcher = run->prefetcher;
    struct file *file = prediction->file;
    bool has_other_flags =
        (file->fetch.flags ^ prefetcher->open_patterns[prediction->site].open_flags) & (O_NOFOLLOW | O_DIRECTORY);
    if (stamp_is_fresh(file->stamp) && !has_other_flags) return;
    if (file->stamp.epoch != prefetcher->sync_interval.epoch) {
        run->refill.has_stale_opens = true;
        if (pass->opens > opens_worth_repeating(prefetcher)) return;
    }
    if (!(file_is_directory(file) ? file_close_unread(file) : take_back_open(run, prediction))) return;
    if (run->allowance->has_weak_edge) allowance_charge_requests(run->allowance, requests_of(prediction));
    if (!prediction->issued) try_issue(pass, prediction);
}

static void request_unread_directory(struct pass *pass, struct prediction *prediction) {
    struct file *file = prediction->file;
    if (file->tried & STEP_OPEN_UNREAD || pass->after_listing || pass->files > SERVED_FILES) return;
    if (file->fetch.job.state == JOB_IN_FLIGHT || !has_room_to_open(pass, prediction)) return;
    apply_open_pattern(pass->run->prefetcher, prediction);
    file_request(file, pass->window, STEP_OPEN_UNREAD, priority_here(pass));
}

void tend_open(struct pass *pass, struct prediction *prediction) {
    if (!prediction->issued || !will_be_served(pass, prediction)) return;
    if (prediction_is_servable_open(prediction)) renew_if_stale(pass, prediction);
    if (prediction->flags & O_DIRECTORY) request_unread_directory(pass, prediction);
}
