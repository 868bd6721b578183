// usage: change SCRIPT...    Makes the calls of scripts from ./scripts.ts, and writes each one's results to SCRIPT.out.
//
// The scripts run side by side, each in a process of its own and in the directory that has its number. A line is
// `actor verb path path number number`. Its actor ends before the next line begins, so a script has one outcome.
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <limits.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>
#include <utime.h>

enum { SLOTS = 3, RACERS = 3, RACED_NAMES = 4, BLOCK_BYTES = 3000, LARGE_BYTES = 5 << 20 };
// The times that a script sets are earlier than this, and the clock's are later.
enum { CHOSEN_BEFORE_S = 1500000000 };

static struct {
    char actor[16], verb[16], path[64], other[64], directory[64];
    int a, b;
} line;
static int report, slots[SLOTS] = {-1, -1, -1};
static char data[LARGE_BYTES];

#define IS(name) (strcmp(line.verb, name) == 0)
#define DO(call) show((long)(call))
#define PICK(list, n) list[(size_t)(n) % (sizeof list / sizeof *list)]

static const mode_t MODES[] = {0644, 0644, 0600, 0755};

static long show(long result) {
    dprintf(report, " %s", result < 0 ? strerror(errno) : "ok");
    return result;
}

static void show_bytes(long count) {
    unsigned hash = 0;
    for (long i = 0; i < count; i++) hash = hash * 31 + (unsigned char)data[i];
    if (show(count) >= 0) dprintf(report, " %ld bytes %x", count, hash);
}

static void show_status(int fd, const char *path, int flags) {
    struct stat status;
    if (DO(fstatat(fd, path, &status, flags))) return;
    dprintf(report, " mode=%o owner=%d:%d size=%ld time=%ld", status.st_mode, status.st_uid, status.st_gid,
            S_ISDIR(status.st_mode) ? 0 : status.st_size, status.st_mtime < CHOSEN_BEFORE_S ? status.st_mtime : 0);
}

static size_t fill(void) {
    size_t size_bytes = line.b % 2 ? BLOCK_BYTES : (size_t)line.b;
    memset(data, 'a' + line.a % 26, size_bytes);
    return size_bytes;
}

// FUSE tells its server of a close in the background, and a removal that overtakes that leaves a hidden file.
static void let_server_catch_up(void) {
    for (int i = 0; i < 4; i++) syscall(SYS_statfs, ".", data);
}

static int is_shown(const struct dirent *entry) { return entry->d_name[0] != '.'; }

static void look(void) {
    if (IS("stat")) show_status(AT_FDCWD, line.path, line.a % 2 ? AT_SYMLINK_NOFOLLOW : 0);
    if (IS("access")) DO(access(line.path, line.a % 2 ? X_OK : F_OK));
    if (IS("readlink")) show_bytes(readlink(line.path, data, PATH_MAX));
    if (IS("realpath")) DO(realpath(line.path, data) ? 0 : -1);
    if (IS("cat")) {
        int fd = DO(open(line.path, O_RDONLY));
        if (fd >= 0) show_bytes(read(fd, data, 8 * BLOCK_BYTES)), close(fd);
    }
    if (IS("list")) {
        struct dirent **entries;
        int count = DO(scandir(line.directory, &entries, is_shown, alphasort));
        for (int i = 0; i < count; i++) dprintf(report, " %s", entries[i]->d_name);
    }
    if (IS("glob")) {
        glob_t found = {0};
        dprintf(report, " %zu", glob("*/*", 0, NULL, &found) ? 0 : found.gl_pathc);
    }
    if (IS("shell")) {
        snprintf(data, PATH_MAX, "cksum 2>/dev/null <%s | grep -q '^[0-9]*[0-4] '", line.path);
        dprintf(report, " %d", system(data));
    }
}

static void *race(void *wins) {
    for (int i = 0; i < RACED_NAMES; i++) {
        char path[PATH_MAX];
        snprintf(path, sizeof path, "%s/f%d", line.directory, i);
        int fd = open(path, O_WRONLY | O_CREAT | O_EXCL, 0644);
        if (fd >= 0) *(atomic_int *)wins += write(fd, "won", 3) == 3 && !close(fd);
    }
    return NULL;
}

static void make_file(void) {
    const struct timespec times[] = {{1000000000, 0}, {1000000000 + line.b, 0}};
    if (IS("put") || IS("unpack") || IS("large")) {
        int fd = DO(open(line.path, O_WRONLY | O_CREAT | (line.a % 2 ? O_EXCL : O_TRUNC), PICK(MODES, line.a / 2)));
        if (fd < 0) return;
        DO(write(fd, data, fill()));
        if (IS("large")) DO(write(fd, memset(data, 'L', LARGE_BYTES), LARGE_BYTES));
        if (IS("unpack")) DO(futimens(fd, times)), DO(fchown(fd, getuid(), getgid())), DO(fchmod(fd, 0644));
        DO(close(fd));
    }
    if (IS("stdio")) {
        FILE *file = fopen(line.path, PICK(((const char *[]){"w", "a", "wx", "r+"}), line.a));
        DO(file ? 0 : -1);
        if (!file) return;
        DO(fprintf(file, "%d by stdio\n", line.b));
        DO(fclose(file));
    }
    if (IS("replace")) {
        char path[PATH_MAX];
        snprintf(path, sizeof path, "%s/.new-XXXXXX", line.directory);
        int fd = DO(mkstemp(path));
        if (fd < 0) return;
        DO(write(fd, data, fill())), DO(close(fd)), DO(utimensat(AT_FDCWD, path, times, 0));
        let_server_catch_up();
        if (DO(rename(path, line.path))) DO(unlink(path));
    }
    if (IS("race")) {
        pthread_t threads[RACERS];
        atomic_int wins = 0;
        for (int i = 0; i < RACERS; i++) pthread_create(&threads[i], NULL, race, &wins);
        for (int i = 0; i < RACERS; i++) pthread_join(threads[i], NULL);
        dprintf(report, " %d", wins);
    }
}

static void change_name(void) {
    if (IS("unlink") || IS("rmdir") || IS("rename") || IS("empty")) let_server_catch_up();
    if (IS("mkdir")) DO(mkdir(line.path, 0755));
    if (IS("rmdir")) DO(rmdir(line.path));
    if (IS("unlink")) DO(unlink(line.path));
    if (IS("rename")) DO(rename(line.path, line.other));
    if (IS("symlink")) DO(symlink(line.other, line.path));
    if (IS("link")) DO(link(line.path, line.other));
    if (IS("chmod")) DO(chmod(line.path, line.a % 2 ? 0755 : 0700));
    if (IS("chown")) DO(chown(line.path, getuid() ? getuid() : (uid_t)line.a % 2, -1));
    if (IS("touch") && line.a % 2) DO(utime(line.path, &(struct utimbuf){1000000000, 1200000000 + line.b}));
    if (IS("touch") && line.a % 2 == 0)
        DO(utimensat(AT_FDCWD, line.path, (struct timespec[]){{1000000000, 0}, {1100000000 + line.b, 0}}, 0));
    if (IS("truncate")) DO(truncate(line.path, line.b * 100));
    if (IS("umask")) umask(line.a % 4 ? 022 : 077);
    if (IS("empty")) {
        struct dirent **entries;
        int fd = open(line.path, O_DIRECTORY), count = DO(scandirat(fd, ".", &entries, is_shown, alphasort));
        for (int i = 0; i < count; i++) DO(unlinkat(fd, entries[i]->d_name, 0));
        close(fd);
        let_server_catch_up();
        DO(rmdir(line.path));
    }
}

static void use_descriptor(void) {
    static const int FLAGS[] = {O_RDWR | O_CREAT, O_RDWR | O_CREAT | O_EXCL, O_WRONLY | O_CREAT | O_TRUNC, O_RDONLY};
    int *slot = &slots[line.a % SLOTS], fd = *slot;
    if (IS("open") || IS("close")) close(fd), *slot = -1;
    if (IS("open")) *slot = DO(open(line.path, PICK(FLAGS, line.b), 0644));
    if (fd < 0) return;
    if (IS("write")) DO(write(fd, data, fill()));
    if (IS("pwrite")) DO(pwrite(fd, data, fill(), line.b * 100));
    if (IS("pread")) show_bytes(pread(fd, data, BLOCK_BYTES, line.b));
    if (IS("tell")) dprintf(report, " %ld", lseek(fd, 0, SEEK_CUR));
    if (IS("ftruncate")) DO(ftruncate(fd, line.b * 100));
    if (IS("fchmod")) DO(fchmod(fd, PICK(MODES, line.b)));
    if (IS("fstat")) show_status(fd, "", AT_EMPTY_PATH);
    if (IS("fsync")) DO(fsync(fd));
    if (IS("flock")) DO(flock(fd, LOCK_SH)), DO(flock(fd, LOCK_UN));
    if (IS("dup")) *slot = DO(dup(fd)), close(fd);
}

static void *perform(void *unused) {
    look();
    make_file();
    change_name();
    use_descriptor();
    return unused;
}

static void perform_by_actor(void) {
    pthread_t thread;
    if (!strcmp(line.actor, "thread")) {
        if (pthread_create(&thread, NULL, perform, NULL) || pthread_join(thread, NULL)) abort();
    } else if (!strcmp(line.actor, "child")) {
        if (!fork()) perform(NULL), _exit(EXIT_SUCCESS);
        wait(NULL);
    } else {
        perform(NULL);
    }
}

static int run_script(const char *path, int number) {
    FILE *script = fopen(path, "re");
    snprintf(data, PATH_MAX, "%s.out", path);
    report = open(data, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);
    snprintf(data, PATH_MAX, "%d", number);
    if (!script || report < 0 || chdir(data)) return EXIT_FAILURE;
    while (fscanf(script, "%15s %15s %63s %63s %d %d", line.actor, line.verb, line.path, line.other, &line.a,
                  &line.b) == 6) {
        dprintf(report, "%s %s %s %s %d %d:", line.actor, line.verb, line.path, line.other, line.a, line.b);
        *strrchr(strcpy(line.directory, line.path), '/') = '\0';
        perform_by_actor();
        dprintf(report, "\n");
    }
    return EXIT_SUCCESS;
}

int main(int argc, char **argv) {
    for (int i = 1; i < argc; i++)
        if (!fork()) return run_script(argv[i], i - 1);
    for (int status; wait(&status) > 0;)
        if (status) return EXIT_FAILURE;
    return EXIT_SUCCESS;
}
