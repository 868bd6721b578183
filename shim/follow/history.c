#include "follow/history.h"

#include "base/heap.h"
#include "follow/follower.h"

struct history {
    unsigned count;
    struct visit visits[HISTORY_LENGTH];
};

const struct visit *history_at(unsigned age) {
    static const struct visit NONE;
    if (!self->history) self->history = heap_allocate_zeros(sizeof *self->history);
    const struct history *history = self->history;
    return history && age < MIN(history->count, HISTORY_LENGTH)
               ? &history->visits[(history->count - 1 - age) % HISTORY_LENGTH]
               : &NONE;
}

// The path of a call that failed in any other way may not be readable. A visit's last byte stays zero, so a signal
// handler that comes in between can only garble a guess.
static void watch(const struct call *call) {
    struct history *history = self->history;
    if (!history || !call->path || (call->result < 0 && call->result != -ENOENT) || call_is_path_step(call)) return;
    if (!meter_is_slow(&self->meter) && !settings.any_fixed_depth) return;
    struct visit *visit = &history->visits[(history->count - 1) % HISTORY_LENGTH];
    if (!history->count || visit->fd != call->fd || strncmp(visit->path, call->path, sizeof visit->path - 1)) {
        visit = &history->visits[history->count++ % HISTORY_LENGTH];
        visit->fd = call->fd;
        visit->has_stalled = false;
        memcpy(visit->path, call->path, MIN(strlen(call->path) + 1, sizeof visit->path - 1));
    }
    visit->has_stalled |= call->has_stalled;
}

static void end(void) {
    heap_free(self->history, sizeof *self->history);
    self->history = NULL;
}

const struct follower history_follower = {.end = end, .watch = watch};
