// Walks that libc makes for the program. Its own calls are invisible, so each name that it hands over stands for them.
#include <fts.h>
#include <ftw.h>
#include <glob.h>

#include "follow/inputs.h"
#include "interpose/classes.h"

// Another preloaded library might make one of these of another. libbsd and gnulib have an fts with other structs.
static bool follows(const struct invocation *invocation) {
    return graph_on(FOREACTOR_ON_LIST) && invocation->next->is_libc;
}

static void note_entry(const char *path, bool was_statted, int64_t start_ns) {
    if (!settings.on) return;
    observe_entry(last_name(path));
    if (was_statted && (start_ns || self->live_runs))
        observe_unseen((struct call){FOREACTOR_STAT, AT_FDCWD, path, AT_SYMLINK_NOFOLLOW, .allocates = true}, start_ns);
    else
        observe_wait_end(start_ns, -1);
}

// ---- nftw and ftw ----

typedef int visitor(const char *, const struct stat *, int, struct FTW *);

// libc's part is timed, from each return of the program's function until its next call. ftw passes no place.
static int visit(const char *path, const struct stat *status, int type, struct FTW *place) {
    struct callback *callback = innermost_callback;
    struct observation *seen = &callback->invocation->seen;
    int saved_errno = errno;
    note_entry(seen->call.flags & FTW_CHDIR ? path + place->base : path, type != FTW_DP && type != FTW_NS,
               seen->start_ns);
    errno = saved_errno;
    int result = ((visitor *)callback->function)(path, status, type, place);
    seen->start_ns = observe_wait_begin();
    innermost_callback = callback;
    return result;
}

static void observe_walk(struct invocation *invocation) {
    errno = invocation->errno_before;
    follows(invocation) ? call_back_through(invocation, &invocation->rest[0], visit) : call_next(invocation);
}

const struct call_class WALKS = {.observe = observe_walk, .waits = WAIT_UNCOUNTED};

// ---- fts ----

static void observe_fts_read(struct invocation *invocation) {
    int64_t start_ns = follows(invocation) ? observe_wait_begin() : 0;
    make_plain_call(invocation);
    const FTS *tree = (void *)invocation->rest[0];
    const FTSENT *entry = (void *)invocation->value;
    if (!follows(invocation) || !entry || entry->fts_level <= FTS_ROOTLEVEL) return;
    bool is_new = entry->fts_info == FTS_D ||
                  (!(tree->fts_options & FTS_NOSTAT) && entry->fts_info != FTS_DP && entry->fts_info != FTS_NS);
    note_entry(entry->fts_accpath, is_new, start_ns);
}

const struct call_class READS_TREE = {.observe = observe_fts_read, .waits = WAIT_LIST};

// ---- glob. The rest of the arguments are its flags, a function for errors, and what it finds. ----

// Before glibc 2.33 its headers have no functions of these names.
int exported_stat(const char *, struct stat *) __asm__("stat");
int exported_lstat(const char *, struct stat *) __asm__("lstat");

// It can be told which functions to use, and is given the ones that we export.
static void glob_in_sight(struct invocation *invocation, glob_t *found) {
    glob_t given = *found;
    found->gl_opendir = (void *)opendir;
    found->gl_readdir = (void *)readdir;
    found->gl_closedir = (void *)closedir;
    found->gl_stat = exported_stat;
    found->gl_lstat = exported_lstat;
    invocation->rest[0] |= GLOB_ALTDIRFUNC;
    make_plain_call(invocation);
    if ((int)invocation->value >= 0) found->gl_flags &= ~GLOB_ALTDIRFUNC; // a refusal has not set them
    size_t first = offsetof(glob_t, gl_closedir);
    memcpy((char *)found + first, (char *)&given + first, sizeof given - first);
}

// Another preloaded library, such as fakechroot, might answer those otherwise than libc's own calls are answered.
static void observe_glob(struct invocation *invocation) {
    int flags = (int)invocation->rest[0];
    glob_t *found = (void *)invocation->rest[2];
    if (!graph_on(FOREACTOR_ON_LIST) || self->exact_runs || !found) return make_plain_call(invocation);
    bool shows_calls = !(flags & GLOB_ALTDIRFUNC) && invocation->next->is_libc && lists_with_libc();
    shows_calls ? glob_in_sight(invocation, found) : make_plain_call(invocation);
    if (!(int)invocation->value)
        inputs_note_paths(found->gl_pathv + (flags & GLOB_DOOFFS ? found->gl_offs : 0), found->gl_pathc);
}

const struct call_class GLOBS = {.observe = observe_glob, .waits = WAIT_UNCOUNTED};
