// Asking about a file: its attributes, the rights to it, and where it leads.
#include <limits.h>

#include "base/host.h"
#include "fetch/absence.h"
#include "interpose/classes.h"
#include "storage/early_reads.h"

// ---- Attributes ----

// An empty path stands for the descriptor itself. A bad pointer is left for the kernel to refuse.
static void observe_stat(struct invocation *invocation) {
    if (observe_skips()) return make_plain_call(invocation);
    struct call *call = call_of(invocation);
    if (call->flags & AT_EMPTY_PATH && host_can_read(call->path, 1) && !*call->path) call->path = NULL;
    predict_always(invocation);
}

// The call has succeeded, so the path can be read.
static int descriptor_asked_about(const struct call *call) { return call->path && *call->path ? -1 : call->fd; }

static void after_stat(struct invocation *invocation) {
    const struct call *call = call_of(invocation);
    if (atimes_any_kept() && has_succeeded(invocation)) atimes_restore(descriptor_asked_about(call), call->buffer);
}

static void after_statx(struct invocation *invocation) {
    if (atimes_any_kept() && has_succeeded(invocation))
        atimes_restore_extended(descriptor_asked_about(call_of(invocation)), (void *)invocation->rest[1]);
}

#define STAT_HOOKS .waits = WAIT_LOOK_UP, .kind = FOREACTOR_STAT

const struct call_class STATS = {STAT_HOOKS, .observe = observe_stat, .recover = recover_read, .after = after_stat};
const struct call_class STATS_EXTENDED = {STAT_HOOKS, .observe = observe_stat, .recover = recover_read,
                                          .after = after_statx};

// ---- Rights and extended attributes. Both need the other attributes, so a graph that guesses is shown a stat. ----

static void observe_access(struct invocation *invocation) {
    struct call *call = call_of(invocation);
    call->flags &= AT_SYMLINK_NOFOLLOW;
    call->must_be_plain = true;
    self->exact_runs ? make_plain_call(invocation) : predict(invocation);
}

// NFS 3 fetches a file's access control lists apart from its attributes, and `ls -l` then waits once more for each
// file.
static void observe_attribute(struct invocation *invocation) {
    const struct call *call = call_of(invocation);
    unsigned stalls = self->meter.stalls;
    int64_t start_ns = observe_wait_begin();
    make_plain_call(invocation);
    bool exists = call->result >= 0 || call->result == -ENODATA || call->result == -ENOTSUP;
    if (call->path && exists && !self->named_stat_last && !self->exact_runs && (start_ns || self->live_runs)) {
        observe_unseen((struct call){FOREACTOR_STAT, AT_FDCWD, call->path, call->flags}, start_ns);
        self->named_stat_last = false; // a program that makes its own stat is spared this one
    } else {
        observe_wait_end(start_ns, -1);
    }
    if (self->meter.stalls != stalls) self->waits_for_acls = true;
}

const struct call_class ASKS_RIGHTS = {STAT_HOOKS, .observe = observe_access};
const struct call_class ASKS_ATTRIBUTE = {STAT_HOOKS, .observe = observe_attribute};

// ---- Links ----

const struct call_class READS_LINK = {.observe = predict, .waits = WAIT_LOOK_UP, .kind = FOREACTOR_READLINK};

// glibc leaves the resolved path up to the name that was missing.
static bool resolve_as_far_as_found(struct invocation *invocation, char *resolved) {
    const struct call *call = call_of(invocation);
    char found[MAX_ABSENT_PATH + 1];
    strcpy(mempcpy(found, call->path, call->found_bytes), ".");
    if (!invocation->next->function((long)found, resolved, (size_t)PATH_MAX)) return false;
    const char *name = call->path + call->found_bytes;
    size_t length = resolved[1] ? strlen(resolved) : 0, name_length = strcspn(name, "/");
    if (length + 1 + name_length >= PATH_MAX) return false;
    resolved[length] = '/';
    *(char *)mempcpy(resolved + length + 1, name, name_length) = '\0';
    return true;
}

// libc makes the look-ups where we do not see them. Only `--learn` is told, as of one stat.
static void observe_realpath(struct invocation *invocation) {
    struct observation *seen = &invocation->seen;
    if (!settings.learns || self->exact_runs || !seen->call.path) return time_call(invocation);
    char *resolved = invocation->rest ? (char *)invocation->rest[0] : NULL;
    seen->call.kind = FOREACTOR_STAT;
    seen->call.must_be_plain |= !invocation->next->is_libc;
    seen->is_served = observe_begin(seen) && (!resolved || resolve_as_far_as_found(invocation, resolved));
    seen->is_served ? (void)hand_over(invocation) : make_plain_call(invocation);
    observe_end(seen);
}

const struct call_class RESOLVES = {STAT_HOOKS, .observe = observe_realpath};
