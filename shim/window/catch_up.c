#include "window/catch_up.h"

#include "control/tuning.h"

static THREAD_LOCAL struct lag {
    int fd;
    struct identity file;
    int64_t end_bytes; // 0 once it has caught up
} lags[MOST_RUNS];

void catch_up_note(int fd, struct identity file, int64_t end_bytes) {
    lags[(unsigned)fd % MOST_RUNS] = (struct lag){fd, file, end_bytes};
}

void catch_up_all(void) {
    for (struct lag *lag = lags; lag < lags + MOST_RUNS; lag++) {
        char last;
        if (lag->end_bytes && same_identity(identity_at(lag->fd, ""), lag->file))
            sys(pread64, lag->fd, &last, 1, lag->end_bytes - 1);
        lag->end_bytes = 0;
    }
}
