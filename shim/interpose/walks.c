// Walks that libc makes for the program. Its own calls are invisible, so each name that it hands over stands for them.
#include <dirent.h>
#include <fts.h>
#include <ftw.h>
#include <glob.h>

#include "follow/inputs.h"
#include "interpose/interpose.h"

static bool follows_walks(void) { return settings.on && graph_on(FOREACTOR_ON_LIST); }

static void note_entry(const char *path, bool was_statted, int64_t start_ns) {
    observe_entry(last_name(path));
    if (was_statted && (start_ns || self.live_runs))
        observe_unseen((struct call){FOREACTOR_STAT, AT_FDCWD, path, AT_SYMLINK_NOFOLLOW, .allocates = true}, start_ns);
    else
        observe_wait_end(start_ns, -1, WAIT_LIST);
}

// ---- nftw and ftw ----

typedef int visitor(const char *, const struct stat *, int, struct FTW *);

struct walk {
    visitor *visit;
    int flags;
    int64_t left_ns; // when the program's function last returned, if that was timed
};

static THREAD_LOCAL struct walk walk;

// The program's function may start another walk, and leave that by a longjmp or an exception. ftw passes no place.
static int visit(const char *path, const struct stat *status, int type, struct FTW *place) {
    struct walk this = walk;
    note_entry(this.flags & FTW_CHDIR ? path + place->base : path, type != FTW_DP && type != FTW_NS, this.left_ns);
    int result = this.visit(path, status, type, place);
    this.left_ns = observe_wait_begin();
    walk = this;
    return result;
}

// Another preloaded library might make one of these of another, and `visit` would then call itself.
#define WALKS(name, flags)                                                                                             \
    FORWARDER(name,                                                                                                    \
              if (follows_walks() && !IS_WRAPPED_AGAIN(name))(walk = (struct walk){(visitor *)b, (int)(flags)},        \
                                                              b = (long)visit), )

WALKS(nftw, d)
WALKS(nftw64, d)
WALKS(ftw, 0)
WALKS(ftw64, 0)

// ---- fts ----

static void after_fts_read(const FTS *tree, const FTSENT *entry, int64_t start_ns) {
    if (!entry || entry->fts_level <= FTS_ROOTLEVEL) return;
    bool is_new = entry->fts_info == FTS_D ||
                  (!(tree->fts_options & FTS_NOSTAT) && entry->fts_info != FTS_DP && entry->fts_info != FTS_NS);
    note_entry(entry->fts_accpath, is_new, start_ns);
}

// libbsd and gnulib have functions of this name, with other structs.
#define READS_TREE(name)                                                                                               \
    WRAPPER(FTSENT *, name, FTS *tree) {                                                                               \
        if (!follows_walks() || IS_WRAPPED_AGAIN(name)) return NEXT(name)(tree);                                       \
        int64_t start_ns = observe_wait_begin();                                                                       \
        FTSENT *entry = NEXT(name)(tree);                                                                              \
        after_fts_read(tree, entry, start_ns);                                                                         \
        return entry;                                                                                                  \
    }

READS_TREE(fts_read)
READS_TREE(fts64_read)

// ---- glob ----

typedef int globber(const char *, int, void *, glob_t *);

// Before glibc 2.33 there is no function `stat` to pass on to.
static int status_in_sight(const char *path, struct stat *status, int flags) {
    struct observation seen = {
        .call = {FOREACTOR_STAT, AT_FDCWD, path, flags, .must_be_plain = true, .allocates = true}};
    observe_begin(&seen);
    long result = sys(newfstatat, AT_FDCWD, path, status, flags);
    if (result < 0) errno = (int)-result;
    return (int)observe_end(&seen, result < 0 ? -1 : 0);
}

static int stat_in_sight(const char *path, struct stat *status) { return status_in_sight(path, status, 0); }
static int lstat_in_sight(const char *path, struct stat *status) {
    return status_in_sight(path, status, AT_SYMLINK_NOFOLLOW);
}

// It can be told which functions to use, and is given ours.
static int glob_in_sight(globber *plain, const char *pattern, int flags, void *on_error, glob_t *found) {
    glob_t given = *found;
    found->gl_opendir = (void *)opendir;
    found->gl_readdir = (void *)readdir;
    found->gl_closedir = (void *)closedir;
    found->gl_stat = stat_in_sight;
    found->gl_lstat = lstat_in_sight;
    int result = plain(pattern, flags | GLOB_ALTDIRFUNC, on_error, found);
    if (result >= 0) found->gl_flags &= ~GLOB_ALTDIRFUNC; // a refusal has not set them
    size_t first = offsetof(glob_t, gl_closedir);
    memcpy((char *)found + first, (char *)&given + first, sizeof given - first);
    return result;
}

// Another preloaded library, such as fakechroot, might answer those otherwise than libc's own calls are answered.
static int find_paths(struct next *next, const char *pattern, int flags, void *on_error, glob_t *found) {
    globber *plain = next->function;
    if (!follows_walks() || self.exact_runs || !found) return plain(pattern, flags, on_error, found);
    bool shows_calls = !(flags & GLOB_ALTDIRFUNC) && next->is_libc && lists_with_libc();
    int result =
        shows_calls ? glob_in_sight(plain, pattern, flags, on_error, found) : plain(pattern, flags, on_error, found);
    if (!result) inputs_note_paths(found->gl_pathv + (flags & GLOB_DOOFFS ? found->gl_offs : 0), found->gl_pathc);
    return result;
}

// These have a version, in shim/versions.map, so that programs from before glibc 2.27 still get its older glob.
WRAPPER(int, glob, const char *pattern, int flags, void *on_error, glob_t *found) {
    return find_paths(next_of(&next_glob, "glob"), pattern, flags, on_error, found);
}

WRAPPER(int, glob64, const char *pattern, int flags, void *on_error, glob_t *found) {
    return find_paths(next_of(&next_glob64, "glob64"), pattern, flags, on_error, found);
}
