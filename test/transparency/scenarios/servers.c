// What happens at a server, or in another process on the same mount, while the program is none the wiser.
#include <signal.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/statfs.h>

#include "scenario.h"

enum { MOST_BYTES = 6 << 20 };

static char bytes[MOST_BYTES];

static const char *at_server(const char *folder, const char *name) {
    static char path[4096];
    snprintf(path, sizeof path, "%s/%s/%s", getenv("BACKING"), folder, name);
    return path;
}

// ---- Another machine rewrites or replaces a file, and has finished before the program opens it ----

static void change_at_server(const char *name, char letter, bool replaces) {
    char path[4096];
    struct stat status = {0};
    MUST(bypass(newfstatat, AT_FDCWD, strcpy(path, at_server("versions", name)), &status, 0));
    long fd = MUST(bypass(openat, AT_FDCWD, replaces ? at_server(".", "new") : path, O_WRONLY | O_CREAT, 0644));
    MUST(bypass(write, fd, memset(bytes, letter, (size_t)status.st_size), status.st_size));
    MUST(bypass(close, fd));
    if (replaces) MUST(bypass(renameat2, AT_FDCWD, at_server(".", "new"), AT_FDCWD, path, 0));
}

static void show_version(int directory, const char *name) {
    int fd = (int)MUST(openat(directory, name, O_RDONLY | O_NOFOLLOW | O_CLOEXEC));
    size_t size_bytes = 0;
    for (long count; (count = MUST(read(fd, bytes + size_bytes, 64 << 10))); size_bytes += (size_t)count) continue;
    MUST(close(fd));
    printf("%s: %zu bytes of %s\n", name, size_bytes,
           memcmp(bytes, bytes + 1, size_bytes - 1) ? "two versions" : "one");
}

// Each change is to the next file, or to one further on.
SCENARIO(changed_at_the_server) {
    struct walk walk = list_directory(AT_FDCWD, "versions", stdout);
    srand((unsigned)atoi(getenv("SEED")));
    for (int next = 0; next < walk.count; next++) {
        MUST(fstatat(walk.fd, walk.names[next], &(struct stat){0}, AT_SYMLINK_NOFOLLOW));
        int changed = next + (rand() % 2 ? 0 : rand() % (walk.count - next));
        if (next >= LEAD_IN_ENTRIES) change_at_server(walk.names[changed], (char)('b' + next % 20), rand() % 3 == 0);
        show_version(walk.fd, walk.names[next]);
        if (rand() % 2) let_helpers_run();
    }
}

// ---- Another process finishes a file in each folder, through the same mount, and says so by no call that we see ----

static bool lists_result(int folder) {
    bool found = false;
    DIR *stream = fdopendir((int)MUST(openat(folder, ".", O_RDONLY | O_DIRECTORY)));
    for (struct dirent *entry; (entry = readdir(stream));) found |= !strcmp(entry->d_name, "result");
    closedir(stream);
    return found;
}

static const char *in_job(int job, const char *name) {
    static char paths[2][64];
    static int turn;
    snprintf(paths[turn ^= 1], sizeof *paths, "nested/d%d/%s", job, name);
    return paths[turn];
}

// It has changed each folder a moment before, so the rename leaves times that count whole seconds as they were.
static void produce(atomic_int *step) {
    for (int job = 0; job < 8; job++) MUST(close((int)MUST(creat(in_job(job, "draft"), 0644))));
    for (int job = 0; job < 8; job++) {
        for (++*step; *step % 2;) let_helpers_run();
        MUST(rename(in_job(*step / 100, "draft"), in_job(*step / 100, "result")));
    }
    ++*step;
    exit(0);
}

// With ALONE there is no other process, as for a run that is to be recorded.
static void consume(bool (*has_result)(int job, int folder)) {
    atomic_int *step = mmap(NULL, sizeof *step, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    bool is_alone = getenv("ALONE");
    if (!is_alone && !fork_flushed()) produce(step);
    while (!is_alone && *step % 2 == 0) let_helpers_run();
    wait_for_storage();
    struct walk walk = list_directory(AT_FDCWD, "nested", stdout);
    for (int next = 0; next < walk.count; next++) {
        int job = atoi(walk.names[next] + 1);
        MUST(fstatat(walk.fd, walk.names[next], &(struct stat){0}, AT_SYMLINK_NOFOLLOW));
        let_helpers_run();
        for (*step = 100 * job; !is_alone && *step % 2 == 0;) let_helpers_run();
        printf("%s\n", has_result(job, walk.fd) ? "found" : "missing");
    }
}

static bool is_listed(int job, int nested) {
    int folder = (int)MUST(openat(nested, in_job(job, "") + strlen("nested/"), O_RDONLY | O_DIRECTORY));
    bool found = lists_result(folder);
    MUST(close(folder));
    return found;
}

static bool is_found(int job, __attribute__((unused)) int nested) {
    return !stat(in_job(job, "result"), &(struct stat){0});
}

SCENARIO(finished_and_listed) { consume(is_listed); }
SCENARIO(finished_and_looked_up) { consume(is_found); }

// ---- The connection drops and comes back, while the program has nothing open ----

static void drop_connection(void) {
    MUST(kill(atoi(getenv("CONNECTION")), SIGTERM));
    for (int i = 0; i < 10; i++) let_helpers_run();
}

static void read_by_descriptor(const char *path) {
    int fd = (int)SHOW(open(path, O_RDONLY));
    SHOW(fstat(fd, &(struct stat){0}));
    // What the helper read must come from the server again.
    posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
    while (SHOW(read(fd, bytes, 64)) > 0) continue;
    SHOW(close(fd));
}

static void read_by_stream(const char *path) {
    FILE *stream = fopen(path, "r");
    posix_fadvise(fileno(stream), 0, 0, POSIX_FADV_DONTNEED);
    SHOW(fread(bytes, 1, 64, stream));
    SHOW(ferror(stream));
    SHOW(fclose(stream));
}

static void read_by_copy(const char *path) {
    int fd = (int)SHOW(open(path, O_RDONLY)), copy = dup(fd);
    close(fd);
    posix_fadvise(copy, 0, 0, POSIX_FADV_DONTNEED);
    SHOW(read(copy, bytes, 64));
    close(copy);
}

static void read_by_mapping(const char *path) {
    int fd = (int)SHOW(open(path, O_RDONLY));
    posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
    char *page = mmap(NULL, 1, PROT_READ, MAP_PRIVATE, fd, 0);
    SHOW(page == MAP_FAILED ? -1 : *page);
    munmap(page, 1);
    close(fd);
}

static void read_by_sendfile(const char *path) {
    int fd = (int)SHOW(open(path, O_RDONLY)), sink = open("/dev/null", O_WRONLY);
    posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
    SHOW(sendfile(sink, fd, NULL, 64));
    close(sink);
    close(fd);
}

static void read_around_drop(void (*read_file)(const char *)) {
    struct walk walk = list_directory(AT_FDCWD, "files", stdout);
    closedir(walk.stream);
    for (int next = 0; next < walk.count; next++) {
        char path[64];
        snprintf(path, sizeof path, "files/%s", walk.names[next]);
        next == walk.count / 2 ? drop_connection() : let_helpers_run();
        read_file(path);
    }
}

SCENARIO(reconnected_for_a_descriptor) { read_around_drop(read_by_descriptor); }
SCENARIO(reconnected_for_a_copy) { read_around_drop(read_by_copy); }
SCENARIO(reconnected_for_a_mapping) { read_around_drop(read_by_mapping); }
SCENARIO(reconnected_for_sendfile) { read_around_drop(read_by_sendfile); }
SCENARIO(reconnected_for_a_stream) { read_around_drop(read_by_stream); }

// ---- Guesses have filled the server, and the program opens something else ----

static long count_entries(DIR *stream) {
    long count = 0;
    while (stream && readdir(stream)) count++;
    return count;
}

#define CROWDED(way, call)                                                                                             \
    MID_WALK(crowded_out_of_##way, "many") {                                                                           \
        for (int i = 0; i < 4; i++) let_helpers_run();                                                                 \
        for (int i = 0; i < 4; i++) printf("%s\n", (call) ? "opened" : strerror(errno));                               \
    }

CROWDED(open, open("spare", O_RDONLY) >= 0)
CROWDED(a_raw_open, syscall(SYS_openat, AT_FDCWD, "spare", O_RDONLY) >= 0)
CROWDED(creat, creat("new", 0600) >= 0)
// cppcheck-suppress leakNoVarFunctionCall ; the files are to stay open
CROWDED(fopen, fopen("spare", "r"))
// cppcheck-suppress leakNoVarFunctionCall
CROWDED(freopen, freopen("spare", "r", fopen("/dev/null", "r")))
CROWDED(mkstemp, mkstemps((char[]){"new-XXXXXX.txt"}, 4) >= 0)
CROWDED(readdir, open("spare", O_RDONLY) >= 0 && count_entries(opendir("others")) > 2)
CROWDED(scandir, scandir("others", &(struct dirent **){NULL}, NULL, NULL) > 2)
