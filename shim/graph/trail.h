// The directories through which a careful program has just stepped, one name at a time with O_PATH, as rsync does.
#pragma once

#include "window/act.h"

enum { MAX_TRAIL = 24 };

struct trail {
    int top_fd, last_fd;
    unsigned count;
    uint32_t hashes[MAX_TRAIL];
};

static inline bool trail_leads_to(const struct trail *trail, const struct act *act) {
    return trail->count && act->fd == trail->last_fd && !strchr(act->path, '/');
}

// After a close, or an open that has succeeded.
static inline void trail_note(struct trail *trail, const struct act *act) {
    bool continues = trail->count && act->fd == trail->last_fd;
    if (act->kind == FOREACTOR_CLOSE) {
        if (continues || act->fd == trail->top_fd) trail->count = 0;
    } else if (continues && !strcmp(act->path, ".")) {
        trail->last_fd = (int)act->result;
    } else if (act_is_step(act)) {
        if (!continues) *trail = (struct trail){.top_fd = act->fd};
        trail->last_fd = (int)act->result;
        bool fits = trail->count < MAX_TRAIL && !strchr(act->path, '/');
        if (fits) trail->hashes[trail->count] = hash_name(act->path);
        trail->count = fits ? trail->count + 1 : 0;
    }
}
