// The directories on the way down to a name.
#pragma once

#include "base/call.h"
#include "storage/paths.h"

enum { MAX_TRAIL = 24 };

struct trail {
    int top_fd, last_fd;
    unsigned count;
    uint32_t hashes[MAX_TRAIL];
};

// Takes the names of a path. False if they are too many.
static inline bool trail_follow(struct trail *trail, struct text path) {
    trail->count = 0;
    for (struct text name; text_length(name = path_take_first(&path));) {
        if (trail->count == MAX_TRAIL) return false;
        trail->hashes[trail->count++] = hash_name(name.start);
    }
    return true;
}

// ---- A careful program steps down one name at a time with O_PATH, as rsync does. ----

static inline bool trail_leads_to(const struct trail *trail, const struct call *call) {
    return trail->count && call->fd == trail->last_fd && !strchr(call->path, '/');
}

// After a close, or an open that has succeeded.
static inline void trail_note(struct trail *trail, const struct call *call) {
    bool continues = trail->count && call->fd == trail->last_fd;
    if (call->kind == FOREACTOR_CLOSE) {
        if (continues || call->fd == trail->top_fd) trail->count = 0;
    } else if (continues && !strcmp(call->path, ".")) {
        trail->last_fd = (int)call->result;
    } else if (call_is_path_step(call)) {
        if (!continues) *trail = (struct trail){.top_fd = call->fd};
        trail->last_fd = (int)call->result;
        bool fits = trail->count < MAX_TRAIL && !strchr(call->path, '/');
        if (fits) trail->hashes[trail->count] = hash_name(call->path);
        trail->count = fits ? trail->count + 1 : 0;
    }
}
