// Walks the folder `tree` in the way that its argument names, and prints all that it learns.
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fts.h>
#include <ftw.h>
#include <glob.h>
#include <limits.h>
#include <setjmp.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/xattr.h>
#include <unistd.h>

enum { OPEN_DIRECTORIES = 8, MOST_DIRECTORIES = 256, EARLY_VISITS = 25 };

// ---- What is done with a name that is no directory's ----

static void by_reading(const char *path) {
    char bytes[100] = "";
    int fd = open(path, O_RDONLY);
    long result = fd < 0 ? -errno : read(fd, bytes, sizeof bytes - 1);
    printf("%s %d %ld %.*s\n", path, fd, result, (int)strcspn(bytes, "\n"), bytes);
    if (fd >= 0) close(fd);
}

static void by_stream(const char *path) {
    char line[100] = "";
    FILE *stream = fopen(path, "re");
    if (!stream) return (void)printf("%s %m\n", path);
    int fd = fileno(stream);
    printf("%s %d %x %x %ld", path, fd, fcntl(fd, F_GETFL), fcntl(fd, F_GETFD), ftell(stream));
    printf(" %s", fgets(line, sizeof line, stream));
    printf("%d\n", fputc('x', stream));
    fclose(stream);
}

static void by_access(const char *path) { printf("%s %d\n", path, access(path, R_OK) ? errno : 0); }
static void by_getxattr(const char *path) { printf("%s %d\n", path, lgetxattr(path, "user.a", NULL, 0) ? errno : 0); }

static void by_readlink(const char *path) {
    char target[100] = "";
    printf("%s %s\n", path, readlink(path, target, sizeof target - 1) < 0 ? strerror(errno) : target);
}

static void (*use)(const char *) = by_reading;

// ---- By hand ----

static int is_named(const struct dirent *entry) { return entry->d_name[0] != '.'; }

static void with_chdir(const char *path) {
    DIR *directory = chdir(path) ? NULL : opendir(".");
    if (!directory) exit(1);
    struct stat status;
    for (struct dirent *entry; (entry = readdir(directory));)
        if (is_named(entry) && !lstat(entry->d_name, &status))
            (S_ISDIR(status.st_mode) ? with_chdir : use)(entry->d_name);
    closedir(directory);
    if (chdir("..")) exit(1);
}

// Only files have a dot in their names, so this makes no stat of its own.
static void scan(const char *path, void (*on_directory)(const char *)) {
    struct dirent **entries;
    int count = scandir(path, &entries, is_named, alphasort);
    for (int i = 0; i < count; i++) {
        char below[PATH_MAX];
        snprintf(below, sizeof below, "%s/%s", path, entries[i]->d_name);
        (strchr(entries[i]->d_name, '.') ? use : on_directory)(below);
    }
}

static void with_scandir(const char *path) { scan(path, with_scandir); }

static const char *queue[MOST_DIRECTORIES];
static unsigned queued;
static void enqueue(const char *path) { queue[queued++] = strdup(path); }

static void breadth_first(const char *path) {
    enqueue(path);
    for (unsigned i = 0; i < queued; i++) scan(queue[i], enqueue);
}

static void with_input(const char *path) {
    (void)path;
    for (char line[PATH_MAX]; fgets(line, sizeof line, stdin); fflush(stdout)) use(strtok(line, "\n"));
}

// ---- nftw and ftw ----

static int nftw_flags, visits;
static jmp_buf way_out;

static int visit_plainly(const char *path, const struct stat *status, int type) {
    printf("%s %d %ld\n", path, type, type == FTW_F ? status->st_size : 0);
    if (type == FTW_F && !(nftw_flags & FTW_CHDIR)) use(path);
    return 0;
}

static int visit(const char *path, const struct stat *status, int type, struct FTW *place) {
    printf("%d %d ", place->level, place->base);
    if (type == FTW_F && nftw_flags & FTW_CHDIR) use(path + place->base);
    return visit_plainly(path, status, type);
}

static int visit_some(const char *path, const struct stat *status, int type, struct FTW *place) {
    return ++visits > EARLY_VISITS ? 42 : visit(path, status, type, place);
}

static int jump_out(const char *path, const struct stat *status, int type) {
    visit_plainly(path, status, type);
    longjmp(way_out, 1);
}

static int visit_with_walks(const char *path, const struct stat *status, int type, struct FTW *place) {
    if (type == FTW_D && place->level == 2) printf("inner %d\n", ftw(path, visit_plainly, OPEN_DIRECTORIES));
    if (type == FTW_D && !setjmp(way_out)) ftw(path, jump_out, OPEN_DIRECTORIES);
    return visit(path, status, type, place);
}

static void run_nftw(const char *path, __typeof__(visit) visitor, int flags) {
    printf("result %d\n", nftw(path, visitor, OPEN_DIRECTORIES, nftw_flags = flags));
    printf("missing %d\n", nftw("missing", visitor, OPEN_DIRECTORIES, flags) ? errno : 0);
}

static void with_nftw(const char *path) { run_nftw(path, visit, FTW_PHYS); }
static void with_nftw_chdir(const char *path) { run_nftw(path, visit, FTW_PHYS | FTW_CHDIR); }
static void with_nftw_depth(const char *path) { run_nftw(path, visit, FTW_PHYS | FTW_DEPTH); }
static void with_nftw_nested(const char *path) { run_nftw(path, visit_with_walks, FTW_PHYS); }
static void with_nftw_stopped(const char *path) { run_nftw(path, visit_some, FTW_PHYS); }
static void with_ftw(const char *path) { printf("result %d\n", ftw(path, visit_plainly, OPEN_DIRECTORIES)); }

// ---- fts ----

static void run_fts(const char *path, int options) {
    FTS *tree = fts_open((char *[]){(char *)path, NULL}, FTS_PHYSICAL | options, NULL);
    for (FTSENT *entry; (entry = fts_read(tree));) {
        printf("%s %d %d\n", entry->fts_path, entry->fts_info, entry->fts_errno);
        if (entry->fts_info == FTS_F) use(entry->fts_accpath);
    }
    printf("errno %d\n", errno);
    fts_close(tree);
}

static void with_fts(const char *path) { run_fts(path, 0); }
static void with_fts_nochdir(const char *path) { run_fts(path, FTS_NOCHDIR); }

// ---- glob ----

static int on_error(const char *path, int error) { return printf("error %s %d\n", path, error), 0; }
static void *open_aloud(const char *path) { return printf("opening %s\n", path), opendir(path); }

static void run_glob(const char *root, const char *rest, int flags, glob_t *found) {
    char pattern[PATH_MAX];
    snprintf(pattern, sizeof pattern, "%s/%s", root, rest);
    glob_t before = *found;
    int result = glob(pattern, flags, on_error, found);
    size_t first = offsetof(glob_t, gl_closedir);
    bool keeps_functions = !memcmp((char *)found + first, (char *)&before + first, sizeof before - first);
    printf("%s %d %zu %zu %x %d\n", rest, result, found->gl_pathc, found->gl_offs, found->gl_flags, keeps_functions);
    for (size_t i = 0; !result && i < found->gl_pathc; i++) puts(found->gl_pathv[found->gl_offs + i]);
}

static void with_glob(const char *path) {
    glob_t found = {0};
    run_glob(path, "*/*.txt", 0, &found);
    for (size_t i = 0; i < found.gl_pathc; i++) use(found.gl_pathv[i]);
}

static void with_glob_flags(const char *path) {
    static const int FLAGS[] = {0,           GLOB_MARK,   GLOB_ONLYDIR, GLOB_NOCHECK, GLOB_ERR,
                                GLOB_NOSORT, GLOB_PERIOD, GLOB_BRACE,   GLOB_DOOFFS,  1 << 30};
    static const char *const PATTERNS[] = {"*/*", "*/", "*/f1.txt", "{a,b}/f*", "none*", "missing/*", "loop.link/*"};
    with_glob(path);
    for (size_t i = 0; i < sizeof FLAGS / sizeof *FLAGS; i++) {
        for (size_t j = 0; j < sizeof PATTERNS / sizeof *PATTERNS; j++) {
            glob_t found = {.gl_offs = 3, .gl_stat = (void *)abort, .gl_opendir = (void *)abort};
            if (FLAGS[i] == 1 << 30) found.gl_flags = -1; // which a refusal leaves alone
            run_glob(path, PATTERNS[j], FLAGS[i], &found);
            if (found.gl_pathc) run_glob(path, "a/*.link", FLAGS[i] | GLOB_APPEND, &found);
        }
    }
    glob_t own = {.gl_closedir = (void *)closedir, (void *)readdir, open_aloud, lstat, stat};
    run_glob(path, "*/*.txt", GLOB_ALTDIRFUNC, &own);
}

#define NAMED(prefix, name)                                                                                            \
    { #name, prefix##name }

static const struct {
    const char *name;
    void (*function)(const char *);
} WAYS[] = {NAMED(with_, chdir),        NAMED(with_, scandir),    NAMED(, breadth_first),    NAMED(with_, nftw),
            NAMED(with_, nftw_chdir),   NAMED(with_, nftw_depth), NAMED(with_, nftw_nested), NAMED(with_, ftw),
            NAMED(with_, nftw_stopped), NAMED(with_, fts),        NAMED(with_, fts_nochdir), NAMED(with_, glob),
            NAMED(with_, glob_flags),   NAMED(by_, stream),       NAMED(by_, access),        NAMED(by_, getxattr),
            NAMED(by_, readlink),       NAMED(with_, input)};

static void (*function_named(const char *name))(const char *) {
    for (size_t i = 0; i < sizeof WAYS / sizeof *WAYS; i++)
        if (!strcmp(WAYS[i].name, name)) return WAYS[i].function;
    exit(2);
}

int main(int count, char **words) {
    if (count > 2) use = function_named(words[2]);
    function_named(words[1])("tree");
}
