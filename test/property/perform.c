// usage: perform SCRIPT [USER]    Makes the file calls of a script from ./scripts.ts, and prints a line for each
// result.
//
// With a user's number, it runs as that user and under tight limits.
//
// A line of the script is `verb place place number number`. A place is a path, or `@n` for the entry that the walk
// will reach in n steps, which is where the shim is, or `@n/name` for a name in that. No path has `..` in it, so all
// stay inside the working directory.
#include "perform.h"
#include "../support/bypass.h"

#include <aio.h>
#include <linux/aio_abi.h>
#include <pthread.h>
#include <sys/resource.h>
#include <sys/statfs.h>

// Enough for the shim to take a thread for one that never waits.
enum { CALLS_OF_OTHER_WORK = 200 };

static struct line script[MOST_LINES];
struct walker walker = {.alone = true};
static int slots[SLOTS] = {-1, -1, -1, -1};

long show(struct walker *w, const char *call, long result) {
    fprintf(w->report, "\n%s = %ld/%d", call, result, errno);
    return result;
}

void show_data(struct walker *w, long size_bytes) {
    unsigned hash = 0;
    for (long i = 0; i < size_bytes; i++) hash = hash * 31 + w->data[i];
    fprintf(w->report, " data=%x", hash);
}

static mode_t show_stat(struct walker *w, struct place at, int flags) {
    struct stat status;
    if (SHOW(w, fstatat(at.directory, at.name, &status, flags))) return 0;
    long size_bytes = S_ISDIR(status.st_mode) ? 0 : status.st_size;
    fprintf(w->report, " %s mode=%o size=%ld links=%ld", at.name, status.st_mode, size_bytes, (long)status.st_nlink);
    return status.st_mode;
}

static int show_open(struct walker *w, struct place at, int flags) {
    errno = UNTOUCHED;
    int fd = openat(at.directory, at.name, flags, 0666);
    show(w, "openat", w->alone || fd < 0 ? fd : 0);
    if (fd >= 0) fprintf(w->report, " flags=%o,%d", fcntl(fd, F_GETFL), fcntl(fd, F_GETFD));
    return fd;
}

static void show_link(struct walker *w, struct place at) {
    show_data(w, SHOW(w, readlinkat(at.directory, at.name, (char *)w->data, NAME_BYTES)));
}

void make_cached_calls(int count) {
    for (int i = 0; i < count; i++) stat("/", &(struct stat){0});
    // Files that come quickly have short cuts of their own.
    for (int i = 0; i < count / 4; i++) {
        int fd = open("/etc/passwd", O_RDONLY);
        if (fd >= 0 && (read(fd, &(char){0}, 1) < 0 || close(fd))) abort();
    }
}

// The rest of a file or of a listing.
struct rest {
    void (*finish)(struct rest *);
    struct walker *walker;
    int fd;
    DIR *stream;
};

static void *finish_after_other_work(void *rest) {
    make_cached_calls(CALLS_OF_OTHER_WORK);
    ((struct rest *)rest)->finish(rest);
    return NULL;
}

static void finish_here_or_hand_over(struct rest rest) {
    if (!rest.walker->hand_overs) return rest.finish(&rest);
    in_a_worker(rest.walker->hand_overs--, finish_after_other_work, &rest);
}

static void finish_file(struct rest *rest) {
    struct walker *w = rest->walker;
    int fd = rest->fd;
    show_stat(w, (struct place){fd, ""}, AT_EMPTY_PATH);
    show_data(w, SHOW(w, read(fd, w->data, sizeof w->data)));
    SHOW(w, close(fd));
}

static void show_file(struct walker *w, struct place at) {
    int fd = show_open(w, at, O_RDONLY | O_NOFOLLOW | O_CLOEXEC);
    if (fd >= 0) finish_here_or_hand_over((struct rest){finish_file, w, .fd = fd});
}

bool is_hidden_by_mount(const char *name) { return !strncmp(name, ".fuse_hidden", 12) || !strncmp(name, ".nfs", 4); }

static void note_entry(struct walker *w, const char *name, unsigned char type) {
    if (is_hidden_by_mount(name)) return;
    struct level *level = &w->levels[w->depth - 1];
    fprintf(w->report, "\nentry %s type=%d", name, type);
    if (name[0] != '.' && level->count < MOST_ENTRIES) memccpy(level->names[level->count++], name, 0, NAME_BYTES);
}

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

static void finish_listing(struct rest *rest) {
    struct walker *w = rest->walker;
    DIR *stream = rest->stream;
    struct dirent buffer, *entry;
    for (;;) {
        errno = UNTOUCHED;
        if (w->way != BY_READDIR_R)
            entry = readdir(stream);
        else if (readdir_r(stream, &buffer, &entry))
            entry = NULL;
        if (!entry) break;
        if (errno != UNTOUCHED) show(w, "readdir", 1);
        note_entry(w, entry->d_name, entry->d_type);
    }
    show(w, "readdir", 0);
}

static void list_stream(struct walker *w, DIR *stream) {
    struct dirent *entry;
    if (w->way == WITH_A_STEP_BACK || w->way == WITH_A_REWIND) {
        if ((entry = readdir(stream))) note_entry(w, entry->d_name, entry->d_type);
        long place = telldir(stream);
        if (readdir(stream) && w->way == WITH_A_STEP_BACK) seekdir(stream, place);
        if (w->way == WITH_A_REWIND) rewinddir(stream);
    }
    if (w->hand_overs && (entry = readdir(stream))) note_entry(w, entry->d_name, entry->d_type);
    finish_here_or_hand_over((struct rest){finish_listing, w, .stream = stream});
}

static void list_records(struct walker *w, int fd) {
    _Alignas(struct dirent64) char records[BLOCK_BYTES];
    for (long size_bytes = 1; size_bytes > 0;) {
        size_bytes = w->way == BY_SYSCALL ? syscall(SYS_getdents64, fd, records, sizeof records)
                                          : getdents64(fd, records, sizeof records);
        for (long at = 0; at < size_bytes;) {
            const struct dirent64 *entry = (const void *)(records + at);
            note_entry(w, entry->d_name, entry->d_type);
            at += entry->d_reclen;
        }
    }
}

static void list_by_scandir(struct walker *w, int fd) {
    struct dirent **entries;
    int count = scandirat(fd, ".", &entries, NULL, NULL);
    for (int i = 0; i < count; i++) {
        note_entry(w, entries[i]->d_name, entries[i]->d_type);
        free(entries[i]);
    }
    if (count >= 0) free(entries);
}

// Lists through a duplicate and closes the stream at once, as fts does.
static void descend(struct walker *w, struct place at) {
    if (w->depth == MOST_LEVELS) return;
    int fd = show_open(w, at, O_RDONLY | O_DIRECTORY | O_NOFOLLOW);
    if (fd < 0) return;
    struct level *level = &w->levels[w->depth++];
    level->fd = fcntl(fd, F_DUPFD_CLOEXEC, FIRST_OWN_FD);
    level->count = level->next = 0;
    char path[2 * NAME_BYTES];
    snprintf(path, sizeof path, "%s/%s", at.directory == AT_FDCWD ? "." : level[-1].path, at.name);
    snprintf(level->path, sizeof level->path, "%.*s", NAME_BYTES - 1, path);
    DIR *stream = fdopendir(fd);
    if (!stream) return;
    if (w->way == BY_SCANDIR)
        list_by_scandir(w, fd);
    else if (w->way == BY_GETDENTS || w->way == BY_SYSCALL)
        list_records(w, fd);
    else
        list_stream(w, stream);
    SHOW(w, closedir(stream));
    // The graphs follow readdir, so any other way lasts for one directory.
    w->way = BY_READDIR;
}

static void visit_next(struct walker *w) {
    struct level *level = &w->levels[w->depth - 1];
    if (level->next >= level->count) {
        SHOW(w, close(level->fd));
        w->depth--;
        return;
    }
    struct place at = {level->fd, level->names[level->next++]};
    mode_t mode = show_stat(w, at, AT_SYMLINK_NOFOLLOW);
    // A name that has gone is tried in every way, so that a stale result of any kind would show.
    if (!mode || S_ISLNK(mode)) show_link(w, at);
    if (!mode || S_ISREG(mode)) show_file(w, at);
    if (!mode || S_ISDIR(mode)) descend(w, at);
}

static void walk_on(struct walker *w, int steps) {
    if (!w->depth) descend(w, (struct place){AT_FDCWD, "."});
    while (steps-- && w->depth) visit_next(w);
}

static void *walk_apart(void *argument) {
    walk_on(argument, 20);
    return NULL;
}

static void walk_in_parallel(void) {
    static struct walker walkers[WALKERS];
    pthread_t threads[WALKERS];
    char *reports[WALKERS];
    size_t sizes[WALKERS];
    for (int i = 0; i < WALKERS; i++) {
        walkers[i].report = open_memstream(&reports[i], &sizes[i]);
        if (pthread_create(&threads[i], NULL, walk_apart, &walkers[i])) abort();
    }
    for (int i = 0; i < WALKERS; i++) {
        pthread_join(threads[i], NULL);
        while (walkers[i].depth) close(walkers[i].levels[--walkers[i].depth].fd);
        fclose(walkers[i].report);
        fputs(reports[i], stdout);
        free(reports[i]);
    }
}

static struct place resolve(const char *place) {
    if (place[0] != '@') return (struct place){AT_FDCWD, place};
    const struct level *level = &walker.levels[walker.depth ? walker.depth - 1 : 0];
    if (!walker.depth || !level->count) return (struct place){AT_FDCWD, "n0"};
    // A line has two places, and both must last until it is done.
    static char paths[2][2 * NAME_BYTES];
    static int turn;
    char *path = paths[turn ^= 1];
    const char *entry = level->names[(level->next + atoi(place + 1)) % level->count];
    snprintf(path, sizeof paths[0], "%s%s", entry, strchrnul(place, '/'));
    return (struct place){level->fd, path};
}

char *path_of(const char *place, char path[NAME_BYTES]) {
    struct place at = resolve(place);
    const char *directory = at.directory == AT_FDCWD ? "." : walker.levels[walker.depth - 1].path;
    if (snprintf(path, NAME_BYTES, "%s/%s", directory, at.name) >= NAME_BYTES) strcpy(path, "too-long");
    return path;
}

static void act_on_names(const struct line *line) {
    struct place at = resolve(line->places[0]), to = resolve(line->places[1]);
    if (IS("stat")) show_stat(&walker, at, line->a % 2 ? AT_SYMLINK_NOFOLLOW : 0);
    if (IS("cat")) show_file(&walker, at);
    if (IS("readlink")) show_link(&walker, at);
    if (IS("enter")) descend(&walker, at);
    if (IS("rename")) DO(renameat(at.directory, at.name, to.directory, to.name));
    if (IS("exchange")) DO(renameat2(at.directory, at.name, to.directory, to.name, RENAME_EXCHANGE));
    if (IS("link")) DO(linkat(at.directory, at.name, to.directory, to.name, 0));
    if (IS("symlink")) DO(symlinkat(to.name, at.directory, at.name));
    if (IS("unlink")) DO(unlinkat(at.directory, at.name, 0));
    if (IS("rmdir")) DO(unlinkat(at.directory, at.name, AT_REMOVEDIR));
    if (IS("mkdir")) DO(mkdirat(at.directory, at.name, 0777));
    if (IS("mknod")) DO(mknodat(at.directory, at.name, (line->a % 2 ? S_IFSOCK : S_IFREG) | 0666, 0));
    if (IS("rawmkdir")) DO(syscall(SYS_mkdirat, at.directory, at.name, 0777));
    if (IS("rawunlink")) DO(syscall(SYS_unlinkat, at.directory, at.name, 0));
    if (IS("chmod")) DO(fchmodat(at.directory, at.name, 0700 | line->a, 0));
    if (IS("truncate")) DO(truncate(at.name, line->b * 1000));
    if (IS("chdir")) DO(chdir(at.name));
    if (IS("umask")) DO(umask(line->a & 077));
}

static void *close_apart(void *slot) {
    DO(close(*(int *)slot));
    return NULL;
}

void forget_number(int fd) {
    for (int i = 0; i < SLOTS; i++)
        if (slots[i] == fd) slots[i] = -1;
    for (int i = 0; i < walker.depth; i++)
        if (walker.levels[i].fd == fd) walker.levels[i].fd = -1;
}

// A slot keeps its number when that is closed, so later lines act on whatever takes the number next.
static void act_on_descriptors(const struct line *line) {
    static const int FLAGS[] = {O_RDONLY,          O_RDONLY | O_DIRECT,        O_RDWR,
                                O_RDWR | O_DIRECT, O_RDWR | O_CREAT | O_TRUNC, O_WRONLY | O_APPEND,
                                O_RDWR | O_CREAT,  O_WRONLY | O_CREAT | O_EXCL};
    struct place at = resolve(line->places[0]);
    int *slot = &slots[line->a % SLOTS], fd = *slot, other = slots[line->b % SLOTS];
    if (IS("open")) *slot = show_open(&walker, at, FLAGS[line->b % 8]);
    if (IS("rawopen")) *slot = (int)DO(syscall(SYS_openat, at.directory, at.name, FLAGS[line->b % 4]));
    if (IS("walkfd") && walker.depth) *slot = walker.levels[walker.depth - 1].fd;
    if (IS("close")) DO(close(fd));
    if (IS("rawclose")) DO(bypass(close, fd));
    if (IS("threadclose")) in_a_thread(close_apart, slot);
    if (IS("closefrom")) close_streams(), DO(close_range(FIRST_OWN_FD + line->a, ~0U, 0));
    if (IS("dup")) *slot = (int)DO(dup(other));
    if (IS("dup2")) DO(dup2(other, fd));
    if (IS("rawdup3")) DO(syscall(SYS_dup3, other, fd, 0));
    if (IS("fclose")) {
        FILE *file = fdopen(fd, "r");
        DO(file ? fclose(file) : -1);
    }
}

static long write_by_stdio(int fd, void *data, off_t at) {
    int copy = dup(fd);
    FILE *file = fdopen(copy, "r+");
    if (!file) return close(copy) - 1;
    long count = fseeko(file, at, SEEK_SET) ?: (long)fwrite(data, 1, BLOCK_BYTES, file);
    return fclose(file) ?: count;
}

// A child of a fork would wait for its parent's idle thread, so that is made to end at once.
static long write_by_posix_aio(int fd, void *data, off_t at) {
    aio_init(&(struct aioinit){.aio_threads = 1, .aio_num = 1, .aio_idle_time = -1});
    struct aiocb request = {.aio_fildes = fd, .aio_buf = data, .aio_nbytes = BLOCK_BYTES, .aio_offset = at};
    if (aio_write(&request)) return -1;
    while (aio_error(&request) == EINPROGRESS) sched_yield();
    return aio_return(&request);
}

static long write_by_linux_aio(int fd, void *data, off_t at) {
    static aio_context_t queue;
    static pid_t owner;
    if (owner != getpid() && (queue = 0, syscall(SYS_io_setup, 1, &queue))) abort();
    owner = getpid();
    struct iocb request = {.aio_lio_opcode = IOCB_CMD_PWRITE, .aio_fildes = fd, .aio_nbytes = BLOCK_BYTES};
    request.aio_buf = (unsigned long)data;
    request.aio_offset = at;
    struct io_event done;
    if (syscall(SYS_io_submit, queue, 1, &(struct iocb *){&request}) != 1) return -1;
    return syscall(SYS_io_getevents, queue, 1, 1, &done, NULL) == 1 ? done.res : -1;
}

static void act_on_contents(const struct line *line) {
    int fd = slots[line->a % SLOTS], other = slots[line->b % SLOTS];
    unsigned char *data = memset(walker.data, 'a' + line->a % 26, BLOCK_BYTES);
    static off_t next_block[SLOTS];
    off_t at = (off_t)(line->b % 24) * BLOCK_BYTES, *block = &next_block[line->a % SLOTS];
    for (int i = line->b % 8; IS("reads") && i >= 0; i--) show_data(&walker, DO(read(fd, data, BLOCK_BYTES)));
    for (int i = line->b % 8; IS("preads") && i >= 0; i--, *block = (*block + 1) % 24)
        show_data(&walker, DO(pread(fd, data, BLOCK_BYTES, *block * BLOCK_BYTES)));
    if (IS("write")) DO(write(fd, data, line->b % 2 ? BLOCK_BYTES : line->b));
    if (IS("pwrite")) DO(pwrite(fd, data, BLOCK_BYTES, at));
    if (IS("rawpwrite")) DO(syscall(SYS_pwrite64, fd, data, BLOCK_BYTES, at));
    if (IS("fwrite")) DO(write_by_stdio(fd, data, at));
    if (IS("aio")) DO(write_by_posix_aio(fd, data, at));
    if (IS("kernelaio")) DO(write_by_linux_aio(fd, data, at));
    if (IS("ftruncate")) DO(ftruncate(fd, at));
    if (IS("lseek")) DO(lseek(fd, at, SEEK_SET));
    if (IS("fstat")) show_stat(&walker, (struct place){fd, ""}, AT_EMPTY_PATH);
    if (IS("copy")) DO(copy_file_range(fd, NULL, other, NULL, BLOCK_BYTES, 0));
    if (IS("fputs")) {
        FILE *file = fopen(resolve(line->places[0]).name, line->b % 2 ? "a" : "r+");
        DO(file ? fputs("by stdio", file) + fclose(file) : -1);
    }
}

// FUSE tells its server of a close in the background. Unlike a pause, a round trip takes longer on a busy machine.
static void let_server_catch_up(void) {
    for (int i = 0; i < 4; i++) syscall(SYS_statfs, ".", &(struct statfs){0});
}

void *perform(void *part) {
    const struct line *end = ((struct part *)part)->end;
    for (const struct line *line = ((struct part *)part)->first; line < end; line++) {
        act_on_names(line);
        act_on_descriptors(line);
        act_on_contents(line);
        act_on_streams(line);
        if (IS("cached")) make_cached_calls(line->a * 8);
        if (IS("handover")) walker.hand_overs = line->a % 16;
        if (IS("settle")) let_server_catch_up();
        if (IS("walk")) walk_on(&walker, line->a % 8 + 1);
        if (IS("skip") && walker.depth) walker.levels[walker.depth - 1].next += line->a % 4;
        if (IS("way")) walker.way = line->a % WAYS;
        if (IS("parallel")) walk_in_parallel();
        // The shim drops its results after any sleep that it sees.
        if (IS("pause")) bypass(nanosleep, &(struct timespec){.tv_nsec = line->a * 20000L}, NULL);
        if (!opens_a_block(line)) continue;

        long length = line->a % 8 < end - line ? line->a % 8 : 0;
        perform_block(line, (struct part){line + 1, line + 1 + length});
        line += length;
    }
    return NULL;
}

static void tighten_limits(uid_t user) {
    static const struct {
        int resource;
        rlim_t most;
    } LIMITS[] = {{RLIMIT_NOFILE, 160}, {RLIMIT_NPROC, 72}, {RLIMIT_STACK, 1 << 20}, {RLIMIT_DATA, 256 << 20}};
    for (size_t i = 0; i < sizeof LIMITS / sizeof *LIMITS; i++)
        if (setrlimit(LIMITS[i].resource, &(struct rlimit){LIMITS[i].most, LIMITS[i].most})) abort();
    if (setuid(user)) abort();
}

int main(int argc, char **argv) {
    FILE *file = argc >= 2 ? fopen(argv[1], "r") : NULL;
    if (!file) return EXIT_FAILURE;
    struct line *end = script;
    while (end < script + MOST_LINES &&
           fscanf(file, "%15s %63s %63s %d %d", end->verb, end->places[0], end->places[1], &end->a, &end->b) == 5)
        end++;
    fclose(file);

    if (argc > 2) tighten_limits((uid_t)atoi(argv[2]));
    walker.report = stdout;
    start_peer();
    perform(&(struct part){script, end});
    end_peer();
    return EXIT_SUCCESS;
}
