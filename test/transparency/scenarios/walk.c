// A walk like tar's, which reports every result and every errno.
#include "scenario.h"

// Descriptor numbers depend on timing once there are threads, so only the main report has them.
static void report_file(FILE *report, int directory, const char *name) {
    errno = UNTOUCHED;
    int fd = openat(directory, name, O_RDONLY | O_NOFOLLOW | O_CLOEXEC);
    fprintf(report, " open=%d/%d", report == stdout || fd < 0 ? fd : 0, errno);
    if (fd < 0) return;

    struct stat status;
    MUST(fstat(fd, &status));
    fprintf(report, " size=%ld mode=%o links=%ld flags=%o,%d", (long)status.st_size, status.st_mode,
            (long)status.st_nlink, fcntl(fd, F_GETFL), fcntl(fd, F_GETFD));

    char text[64] = "";
    errno = UNTOUCHED;
    ssize_t size_bytes = read(fd, text, sizeof text - 1);
    fprintf(report, " read=%zd/%d '%s'", size_bytes, errno, text);
    errno = UNTOUCHED;
    int closed = close(fd);
    fprintf(report, " close=%d/%d", closed, errno);
}

static void report_link(FILE *report, int directory, const char *name) {
    char target[64] = "";
    errno = UNTOUCHED;
    ssize_t length = readlinkat(directory, name, target, sizeof target - 1);
    fprintf(report, " readlink=%zd/%d '%s'", length, errno, target);
}

struct walk list_directory(int parent, const char *path, FILE *report) {
    struct walk walk = {.path = path, .report = report};
    walk.fd = (int)MUST(openat(parent, path, O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    walk.stream = fdopendir(walk.fd);
    errno = UNTOUCHED;
    for (struct dirent *entry; walk.count < MOST_ENTRIES && (entry = readdir(walk.stream));) {
        if (entry->d_name[0] != '.') walk.names[walk.count++] = strdup(entry->d_name);
    }
    fprintf(report, "%s: %d entries/%d\n", path, walk.count, errno);
    return walk;
}

void visit_next(struct walk *walk) {
    const char *name = walk->names[walk->next++];
    struct stat status = {0};
    errno = UNTOUCHED;
    int result = fstatat(walk->fd, name, &status, AT_SYMLINK_NOFOLLOW);
    fprintf(walk->report, "%s: stat=%d/%d mode=%o owner=%d", name, result, errno, status.st_mode, status.st_uid);

    if (S_ISDIR(status.st_mode)) {
        struct walk inner = list_directory(walk->fd, name, walk->report);
        finish_walk(&inner);
        return;
    }
    fprintf(walk->report, " size=%ld links=%ld", (long)status.st_size, (long)status.st_nlink);
    // A name that has gone is tried in both ways, so that a stale result of either kind would show.
    if (result || S_ISLNK(status.st_mode)) report_link(walk->report, walk->fd, name);
    if (result || S_ISREG(status.st_mode)) report_file(walk->report, walk->fd, name);
    fputc('\n', walk->report);
}

struct walk begin_walk(const char *path, FILE *report) {
    struct walk walk = list_directory(AT_FDCWD, path, report);
    while (walk.next < LEAD_IN_ENTRIES && walk.next < walk.count) {
        visit_next(&walk);
        if (walk.next % 2 == 0) let_helpers_run();
    }
    return walk;
}

void finish_walk(struct walk *walk) {
    while (walk->next < walk->count) visit_next(walk);
    for (int i = 0; i < walk->count; i++) free(walk->names[i]);
    if (walk->stream) closedir(walk->stream);
}

void whole_walk(const char *path, FILE *report) {
    struct walk walk = begin_walk(path, report);
    finish_walk(&walk);
}

void interrupt_walk(const char *path, void (*interruption)(struct walk *)) {
    struct walk walk = begin_walk(path, stdout);
    interruption(&walk);
    finish_walk(&walk);
}

const char *victim_name(const struct walk *walk) { return walk->names[walk->next + 1]; }

const char *victim_path(const struct walk *walk) {
    static char path[256];
    snprintf(path, sizeof path, "%s/%s", walk->path, victim_name(walk));
    return path;
}

SCENARIO(undisturbed_files) { whole_walk("files", stdout); }
SCENARIO(undisturbed_links) { whole_walk("links", stdout); }
SCENARIO(undisturbed_nested) { whole_walk("nested", stdout); }

// Every early result expires meanwhile.
MID_WALK(paused_for_over_a_second, "files") {
    for (int i = 0; i < 120; i++) let_helpers_run();
    for (int i = 0; i < LEAD_IN_ENTRIES; i++) {
        visit_next(walk);
        let_helpers_run();
    }
}
