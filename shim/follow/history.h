// The last few names that a thread has turned to while its calls were slow, as it spelled them.
#pragma once

#include "storage/paths.h"

enum { HISTORY_LENGTH = 12 };

struct visit {
    int fd;
    bool has_stalled;
    char path[251];
};

// Age 0 is the latest, and several calls on one name make one visit. Its path is empty if there is none so old. Visits
// are kept from the first time that anybody asks, which must be between thread_enter and thread_leave.
const struct visit *history_at(unsigned age);

static inline struct text visit_name(const struct visit *visit) {
    struct text path = text_at_string(visit->path);
    return path_take_last(&path);
}

static inline struct text visit_directory(const struct visit *visit) {
    return (struct text){visit->path, visit_name(visit).start};
}

static inline bool visits_share_directory(const struct visit *a, const struct visit *b) {
    return a->fd == b->fd && same_text(visit_directory(a), visit_directory(b));
}
