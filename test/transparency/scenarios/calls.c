// The wrappers themselves: their spellings, and what they must pass through.
#include <pty.h>
#include <sys/socket.h>

#include "scenario.h"

// What _FORTIFY_SOURCE compiles calls to.
int __open_2(const char *, int);
int __open64_2(const char *, int);
int __openat_2(int, const char *, int);
int __openat64_2(int, const char *, int);
ssize_t __read_chk(int, void *, size_t, size_t);
ssize_t __pread_chk(int, void *, size_t, off_t, size_t);
ssize_t __pread64_chk(int, void *, size_t, off_t, size_t);
ssize_t __readlink_chk(const char *, char *, size_t, size_t);
ssize_t __readlinkat_chk(int, const char *, char *, size_t, size_t);

int __open(const char *, int, ...);
ssize_t __read(int, void *, size_t);

// What programs that were built before glibc 2.33 call for stat.
#if defined(__x86_64__)
#define OLDEST(name, x86_version) __asm__(".symver old_" #name ", __" #name "@GLIBC_" x86_version)
enum { STAT_VERSION = 1 };
#else
#define OLDEST(name, x86_version) __asm__(".symver old_" #name ", __" #name "@GLIBC_2.17")
enum { STAT_VERSION = 0 };
#endif
int old_xstat(int, const char *, struct stat *);
int old_lxstat64(int, const char *, struct stat *);
int old_fxstat(int, int, struct stat *);
int old_fxstatat(int, int, const char *, struct stat *, int);
OLDEST(xstat, "2.2.5");
OLDEST(lxstat64, "2.2.5");
OLDEST(fxstat, "2.2.5");
OLDEST(fxstatat, "2.4");

enum { READING = O_RDONLY | O_NOFOLLOW };

static union {
    struct stat plain;
    struct stat64 large;
} status;
static char text[64];

static long by_statx(int directory, const char *name) {
    struct statx extended;
    int result = statx(directory, name, AT_SYMLINK_NOFOLLOW, STATX_SIZE, &extended);
    status.plain.st_size = (off_t)extended.stx_size;
    return result;
}

static long by_openat2(int directory, const char *name) {
    const uint64_t how[] = {READING, 0, 0};
    return syscall(SYS_openat2, directory, name, how, sizeof how);
}

// A walk that makes its calls in the given spellings only, so that the counters tell whether the shim knows them.
#define SPELLING(spelling, directory, list_call, stat_call, next_call)                                                 \
    SCENARIO(spelling) {                                                                                               \
        DIR *stream = opendir(directory);                                                                              \
        __attribute__((unused)) int at = dirfd(stream), fd = -1;                                                       \
        for (__typeof__(list_call(stream)) entry; (entry = list_call(stream));) {                                      \
            const char *name = entry->d_name;                                                                          \
            if (name[0] == '.') continue;                                                                              \
            char path[300];                                                                                            \
            snprintf(path, sizeof path, "%s/%s", directory, name);                                                     \
            SHOW(stat_call);                                                                                           \
            next_call;                                                                                                 \
            printf("%s: %ld '%s'\n", name, (long)status.plain.st_size, text);                                          \
            if (entry->d_name[strlen(name) - 1] == '0') let_helpers_run();                                             \
        }                                                                                                              \
        closedir(stream);                                                                                              \
    }

#define READ_BY(open_call, read_call) (fd = (int)SHOW(open_call), SHOW(read_call), SHOW(close(fd)))

// clang-format off
SPELLING(spelled_plain, "files", readdir, lstat(path, &status.plain), READ_BY(open(path, READING), read(fd, text, 32)))
SPELLING(spelled_64, "files", readdir64, lstat64(path, &status.large),
         READ_BY(open64(path, READING), pread64(fd, text, 32, 0)))
SPELLING(spelled_at_64, "files", readdir64, fstatat64(at, name, &status.large, AT_SYMLINK_NOFOLLOW),
         READ_BY(openat64(at, name, READING), pread(fd, text, 32, 0)))
SPELLING(spelled_open_2, "files", readdir, old_xstat(STAT_VERSION, path, &status.plain),
         READ_BY(__open_2(path, READING), __read_chk(fd, text, 32, sizeof text)))
SPELLING(spelled_open64_2, "files", readdir, old_lxstat64(STAT_VERSION, path, &status.plain),
         READ_BY(__open64_2(path, READING), __pread64_chk(fd, text, 32, 0, sizeof text)))
SPELLING(spelled_openat_2, "files", readdir, old_fxstatat(STAT_VERSION, at, name, &status.plain, AT_SYMLINK_NOFOLLOW),
         READ_BY(__openat_2(at, name, READING), __pread_chk(fd, text, 32, 0, sizeof text)))
SPELLING(spelled_openat64_2, "files", readdir, by_statx(at, name),
         READ_BY(__openat64_2(at, name, READING), read(fd, text, 32)))
SPELLING(spelled_with_underscores, "files", readdir, lstat(path, &status.plain),
         READ_BY(__open(path, READING), __read(fd, text, 32)))
SPELLING(spelled_by_number, "files", readdir, syscall(SYS_newfstatat, at, name, &status.plain, AT_SYMLINK_NOFOLLOW),
         READ_BY(syscall(SYS_openat, at, name, READING), syscall(SYS_read, fd, text, 32)))
SPELLING(spelled_openat2, "files", readdir, by_statx(at, name), READ_BY(by_openat2(at, name), read(fd, text, 32)))
SPELLING(spelled_readlink, "links", readdir, lstat(path, &status.plain), SHOW(readlink(path, text, 32)))
SPELLING(spelled_readlink_chk, "links", readdir, lstat(path, &status.plain),
         SHOW(__readlink_chk(path, text, 32, sizeof text)))
SPELLING(spelled_readlinkat_chk, "links", readdir, by_statx(at, name),
         SHOW(__readlinkat_chk(at, name, text, 3, sizeof text)))

#define FSTAT_BY(spelling, call) \
    SPELLING(fstat_by_##spelling, "files", readdir, lstat(path, &status.plain), \
             READ_BY(open(path, READING), (let_helpers_run(), MUST(call), read(fd, text, 4))))

FSTAT_BY(fstat, fstat(fd, &status.plain))
FSTAT_BY(fxstat, old_fxstat(STAT_VERSION, fd, &status.plain))
FSTAT_BY(number, syscall(SYS_fstat, fd, &status.plain))
FSTAT_BY(statx, statx(fd, "", AT_EMPTY_PATH, STATX_BASIC_STATS, &(struct statx){0}))
// clang-format on

MID_WALK(fortified_open, "files") { __open_2(victim_path(walk), O_WRONLY | O_CREAT); }
MID_WALK(fortified_openat, "files") { __openat_2(walk->fd, victim_name(walk), O_WRONLY | O_CREAT); }
MID_WALK(fortified_read, "files") { __read_chk(open(victim_path(walk), READING), text, 32, 8); }
MID_WALK(fortified_pread, "files") { __pread_chk(open(victim_path(walk), READING), text, 32, 0, 8); }
MID_WALK(fortified_readlinkat, "links") { __readlinkat_chk(walk->fd, victim_name(walk), text, 32, 8); }

static void show_exchange(int writer, int reader) {
    for (int i = 0; i < 6; i++) {
        SHOW(write(writer, "abc\n", 4));
        SHOW(read(reader, text, 4));
        SHOW(lseek(reader, 0, SEEK_CUR) < 0);
    }
    MUST(fcntl(reader, F_SETFL, O_NONBLOCK));
    SHOW(read(reader, text, 4));
    SHOW(pread(reader, text, 4, 0));
}

MID_WALK(passed_pipe, "files") {
    int ends[2];
    MUST(pipe(ends));
    show_exchange(ends[1], ends[0]);
}

MID_WALK(passed_socket, "files") {
    int ends[2];
    MUST(socketpair(AF_UNIX, SOCK_DGRAM, 0, ends));
    show_exchange(ends[1], ends[0]);
}

MID_WALK(passed_terminal, "files") {
    int master, terminal;
    MUST(openpty(&master, &terminal, NULL, NULL, NULL));
    show_exchange(master, terminal);
}

MID_WALK(passed_append, "files") {
    int writer = (int)MUST(open(victim_path(walk), O_WRONLY | O_APPEND));
    show_exchange(writer, (int)MUST(open(victim_path(walk), O_RDONLY)));
    SHOW(pwrite(writer, "end", 3, 0));
}

// More arguments than fit in registers.
MID_WALK(passed_formats, "files") {
    char input[] = "1 2 3 4 5 6 7 2.5 end";
    FILE *stream = fmemopen(input, strlen(input), "r");
    int n[7];
    double real;
    SHOW(fscanf(stream, "%d%d%d%d%d%d%d%lf", &n[0], &n[1], &n[2], &n[3], &n[4], &n[5], &n[6], &real));
    printf("%d %d %g\n", n[0], n[6], real);
    while (SHOW(getc(stream)) != EOF) continue;
    SHOW(fscanf(stream, "%d", n));
    fclose(stream);
}

MID_WALK(passed_tmpfile_mode, "files") {
    int fd = (int)SHOW(openat(walk->fd, ".", O_TMPFILE | O_RDWR, 0541));
    SHOW(fstat(fd, &status.plain));
    printf("mode %o\n", status.plain.st_mode);
}

// Each of these must fail as the kernel makes it fail, though the shim has a result for the name.
MID_WALK(passed_bad_arguments, "links") {
    const char *name = walk->names[walk->next];
    char *volatile nowhere = (char *)BLOCK_BYTES;
    volatile size_t no_room = 0;
    SHOW(fstatat(walk->fd, name, (struct stat *)nowhere, AT_SYMLINK_NOFOLLOW));
    SHOW(readlinkat(walk->fd, name, text, no_room));
    SHOW(readlinkat(walk->fd, victim_name(walk), nowhere, 8));
    SHOW(openat(walk->fd, name, READING));
    SHOW(openat(-5, name, READING));
    SHOW(openat(walk->fd, "", READING));
    SHOW(read(-1, text, 1));
    FILE *volatile no_stream = NULL;
    // cppcheck-suppress nullPointer
    SHOW(fread(text, 1, no_room, no_stream));
    SHOW(close(1 << 30));
}

MID_WALK(passed_bad_paths, "files") {
    char *volatile nowhere = (char *)BLOCK_BYTES, *volatile null = NULL;
    SHOW(openat(walk->fd, nowhere, READING));
    SHOW(open(null, READING));
    SHOW(lstat(nowhere, &status.plain));
    SHOW(fstatat(walk->fd, nowhere, &status.plain, AT_EMPTY_PATH));
    SHOW(unlink(nowhere));
}

// An early open stands only for an open with the same meaning.
MID_WALK(passed_open_flags, "files") {
    const int FLAGS[] = {O_RDONLY, O_NONBLOCK, O_NOATIME, O_CLOEXEC,        O_PATH,   O_DIRECTORY, O_RDWR,
                         O_APPEND, O_SYNC,     O_NOCTTY,  O_CREAT | O_EXCL, O_DIRECT, O_NOFOLLOW};
    for (size_t i = 0; i < sizeof FLAGS / sizeof *FLAGS; i++, walk->next++) {
        MUST(fstatat(walk->fd, walk->names[walk->next], &status.plain, AT_SYMLINK_NOFOLLOW));
        int fd = (int)SHOW(openat(walk->fd, walk->names[walk->next], FLAGS[i], 0600));
        printf("flags %o, %d\n", fcntl(fd, F_GETFL), fcntl(fd, F_GETFD));
    }
}

static void show_entries(DIR *stream, int count) {
    for (int i = 0; i < count; i++) {
        errno = UNTOUCHED;
        const struct dirent *entry = readdir(stream);
        if (!entry) {
            printf("the end, errno %d\n", errno);
            return;
        }
        printf("%s, type %d\n", entry->d_name, entry->d_type);
        if (entry->d_name[0] != '.') SHOW(fstatat(dirfd(stream), entry->d_name, &status.plain, AT_SYMLINK_NOFOLLOW));
    }
}

MID_WALK(listing_rewound_and_sought, "nested") {
    DIR *stream = fdopendir(openat(walk->fd, walk->names[walk->next], O_RDONLY | O_DIRECTORY));
    show_entries(stream, 2);
    long place = telldir(stream);
    show_entries(stream, MOST_ENTRIES);
    seekdir(stream, place);
    show_entries(stream, MOST_ENTRIES);
    MUST(mkdirat(dirfd(stream), "new", 0700));
    rewinddir(stream);
    show_entries(stream, MOST_ENTRIES);
    closedir(stream);
}
