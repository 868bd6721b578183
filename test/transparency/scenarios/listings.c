// The program lists, in every way there is, a directory that a helper has listed first.
//
// These run in a folder made by `makeListings` in ../../storage/listings.ts.
#include <pthread.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "scenario.h"

enum { ALL = 1 << 20, A_FEW = 5, SMALL_BUFFER_BYTES = 512 };

// Makes the calls that the graph expects, so that the directory is served.
static int open_next(struct walk *walk) {
    const char *name = walk->names[walk->next++];
    struct stat status;
    MUST(fstatat(walk->fd, name, &status, AT_SYMLINK_NOFOLLOW));
    return (int)MUST(openat(walk->fd, name, O_RDONLY | O_DIRECTORY | O_CLOEXEC));
}

static void show_entry(const char *name, unsigned char type) { printf("%.12s, type %d\n", name, type); }

static void show_entries(DIR *stream, int count) {
    while (count--) {
        errno = UNTOUCHED;
        const struct dirent *entry = readdir(stream);
        if (!entry) {
            printf("the end, errno %d\n", errno);
            return;
        }
        show_entry(entry->d_name, entry->d_type);
    }
}

static void show_rest(DIR *stream) {
    show_entries(stream, ALL);
    SHOW(closedir(stream));
}

static ssize_t raw_getdents64(int fd, void *records, size_t size_bytes) {
    return syscall(SYS_getdents64, fd, records, size_bytes);
}

static void show_records(int fd, ssize_t (*fetch)(int, void *, size_t), int calls) {
    _Alignas(struct dirent64) char records[SMALL_BUFFER_BYTES];
    for (long size_bytes; calls-- && (size_bytes = MUST(fetch(fd, records, sizeof records)));) {
        for (long at = 0; at < size_bytes;) {
            const struct dirent64 *entry = (const void *)(records + at);
            show_entry(entry->d_name, entry->d_type);
            at += entry->d_reclen;
        }
    }
}

MID_WALK(listed_by_readdir, "nested") { show_rest(fdopendir(open_next(walk))); }

MID_WALK(listed_by_opendir, "nested") {
    char path[64];
    snprintf(path, sizeof path, "nested/%s", walk->names[walk->next++]);
    show_rest(opendir(path));
}

MID_WALK(listed_past_the_end, "nested") {
    DIR *stream = fdopendir(open_next(walk));
    show_entries(stream, ALL);
    show_rest(stream);
}

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

MID_WALK(listed_by_readdir_r, "nested") {
    DIR *stream = fdopendir(open_next(walk));
    struct dirent entry, *found;
    while (readdir_r(stream, &entry, &found) == 0 && found) show_entry(entry.d_name, entry.d_type);
    SHOW(closedir(stream));
}

MID_WALK(listed_by_each_function_in_turn, "nested") {
    DIR *stream = fdopendir(open_next(walk));
    struct dirent64 entry, *found;
    show_entries(stream, A_FEW);
    if (readdir64_r(stream, &entry, &found) == 0 && found) show_entry(entry.d_name, entry.d_type);
    if ((found = readdir64(stream))) show_entry(found->d_name, found->d_type);
    show_rest(stream);
}

MID_WALK(listed_with_a_step_back, "nested") {
    DIR *stream = fdopendir(open_next(walk));
    show_entries(stream, A_FEW);
    long place = telldir(stream);
    show_entries(stream, A_FEW);
    seekdir(stream, place);
    SHOW(telldir(stream) == place);
    show_rest(stream);
}

MID_WALK(listed_again_from_an_offset_in_an_entry, "nested") {
    DIR *stream = fdopendir(open_next(walk));
    show_entries(stream, A_FEW);
    long place = readdir(stream)->d_off;
    show_entries(stream, ALL);
    seekdir(stream, place);
    show_rest(stream);
}

static void *show_rest_in_thread(void *stream) { return show_rest(stream), NULL; }

MID_WALK(listed_by_two_threads, "nested") {
    DIR *stream = fdopendir(open_next(walk));
    pthread_t thread;
    show_entries(stream, A_FEW);
    if (pthread_create(&thread, NULL, show_rest_in_thread, stream) || pthread_join(thread, NULL)) abort();
}

MID_WALK(listed_after_a_rewind, "nested") {
    DIR *stream = fdopendir(open_next(walk));
    rewinddir(stream);
    show_rest(stream);
}

MID_WALK(listed_again_after_a_rewind, "nested") {
    DIR *stream = fdopendir(open_next(walk));
    show_entries(stream, ALL);
    rewinddir(stream);
    show_rest(stream);
}

MID_WALK(listed_by_scandir, "nested") {
    char path[64];
    snprintf(path, sizeof path, "nested/%s", walk->names[walk->next++]);
    struct dirent **entries;
    for (long i = 0, count = MUST(scandir(path, &entries, NULL, NULL)); i < count; i++)
        show_entry(entries[i]->d_name, entries[i]->d_type);
}

MID_WALK(listed_by_scandirat, "nested") {
    struct dirent **entries;
    for (long i = 0, count = MUST(scandirat(open_next(walk), ".", &entries, NULL, NULL)); i < count; i++)
        show_entry(entries[i]->d_name, entries[i]->d_type);
}

MID_WALK(listed_by_getdents64, "nested") { show_records(open_next(walk), getdents64, ALL); }
MID_WALK(listed_by_a_raw_getdents64, "nested") { show_records(open_next(walk), raw_getdents64, ALL); }

MID_WALK(listed_by_getdents64_and_then_readdir, "nested") {
    int fd = open_next(walk);
    show_records(fd, getdents64, 1);
    show_rest(fdopendir(fd));
}

MID_WALK(listed_by_readdir_and_then_getdents64, "nested") {
    DIR *stream = fdopendir(open_next(walk));
    show_entries(stream, ALL);
    show_records(dirfd(stream), raw_getdents64, ALL);
}

MID_WALK(listed_through_a_duplicate, "nested") { show_rest(fdopendir((int)MUST(dup(open_next(walk))))); }

// The two share a position, so the second finds nothing left.
MID_WALK(listed_and_then_through_a_duplicate, "nested") {
    int fd = open_next(walk), duplicate = (int)MUST(dup(fd));
    show_rest(fdopendir(fd));
    show_rest(fdopendir(duplicate));
}

MID_WALK(listed_by_a_child, "nested") {
    DIR *stream = fdopendir(open_next(walk));
    pid_t child = fork_flushed();
    if (child == 0) {
        show_rest(stream);
        exit(0);
    }
    show_exit(child);
}

static void fork_in_mid_listing(struct walk *walk, bool child_goes_on) {
    DIR *stream = fdopendir(open_next(walk));
    show_entries(stream, A_FEW);
    pid_t child = fork_flushed();
    if (child) show_exit(child);
    if ((child == 0) == child_goes_on) show_rest(stream);
    if (child == 0) exit(0);
}

// POSIX lets either process go on with a stream, but not both.
MID_WALK(listed_on_by_a_child, "nested") { fork_in_mid_listing(walk, true); }
MID_WALK(listed_on_by_the_parent, "nested") { fork_in_mid_listing(walk, false); }

MID_WALK(emptied_while_listed, "nested") {
    DIR *stream = fdopendir(open_next(walk));
    for (const struct dirent *entry; (entry = readdir(stream));) {
        show_entry(entry->d_name, entry->d_type);
        if (entry->d_name[0] == '.' || unlinkat(dirfd(stream), entry->d_name, 0) == 0) continue;
        MUST(unlinkat(dirfd(stream), entry->d_name, AT_REMOVEDIR));
    }
    MUST(closedir(stream));
    SHOW(unlinkat(walk->fd, walk->names[walk->next - 1], AT_REMOVEDIR));
}

// The order is left out, since mkstemp's names are random.
static void show_whether_changed(int fd) {
    DIR *stream = fdopendir(fd);
    int count = 0, made = 0, kept = 0;
    for (const struct dirent *entry; (entry = readdir(stream)); count++) {
        if (strncmp(entry->d_name, "new", 3) == 0) made++, show_entry("new", entry->d_type);
        kept += strcmp(entry->d_name, "f0") == 0 || strcmp(entry->d_name, "empty") == 0;
    }
    printf("%d entries, %s\n", count, made || kept < 2 ? "changed" : "as before");
    MUST(closedir(stream));
}

static void enter(char path[64], const struct walk *walk, const char *name) {
    snprintf(path, 64, "nested/%s/%s", walk->names[walk->next], name);
}

// Changes one directory before opening it, and another between the open and the first read.
static void change_and_list(const char *name, long (*change)(char *path)) {
    // Where times have whole seconds, the change will then most likely leave them as they are.
    char path[64];
    for (int i = 0; snprintf(path, sizeof path, "nested/d%d", i), utimensat(AT_FDCWD, path, NULL, 0) == 0;) i++;

    struct walk walk = begin_walk("nested", stdout);
    enter(path, &walk, name);
    SHOW(change(path) < 0);
    show_whether_changed(open_next(&walk));

    visit_next(&walk);
    let_helpers_run();
    enter(path, &walk, name);
    int fd = open_next(&walk);
    SHOW(change(path) < 0);
    show_whether_changed(fd);
    finish_walk(&walk);
}

#define CHANGE(scenario, name, call)                                                                                   \
    static long change_##scenario(char *path) { return (long)(call); }                                                 \
    SCENARIO(scenario) { change_and_list(name, change_##scenario); }

static int bind_to(const char *path) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "%s", path);
    return bind((int)MUST(socket(AF_UNIX, SOCK_STREAM, 0)), (struct sockaddr *)&address, sizeof address);
}

static const char *next_spare(void) {
    static char path[16];
    static int count;
    snprintf(path, sizeof path, "spares/f%d", count++);
    return path;
}

CHANGE(named_by_open, "new", open(path, O_WRONLY | O_CREAT, 0600))
CHANGE(named_by_creat, "new", creat(path, 0600))
CHANGE(named_by_fopen, "new", fopen(path, "w") ? 0 : -1)
CHANGE(named_by_mkstemp, "newXXXXXX", mkstemp(path))
CHANGE(named_by_mkdtemp, "newXXXXXX", mkdtemp(path) ? 0 : -1)
CHANGE(named_by_mkdir, "new", mkdir(path, 0700))
CHANGE(named_by_link, "new", link(next_spare(), path))
CHANGE(named_by_symlink, "new", symlink("f0", path))
CHANGE(named_by_mknod, "new", mknod(path, S_IFREG | 0600, 0))
CHANGE(named_by_mkfifo, "new", mkfifo(path, 0600))
CHANGE(named_by_bind, "new", bind_to(path))
CHANGE(named_by_rename, "new", rename(next_spare(), path))
CHANGE(named_by_a_raw_open, "new", syscall(SYS_openat, AT_FDCWD, path, O_WRONLY | O_CREAT, 0600))
CHANGE(named_by_a_raw_mkdir, "new", syscall(SYS_mkdirat, AT_FDCWD, path, 0700))
CHANGE(named_by_a_raw_symlink, "new", syscall(SYS_symlinkat, "f0", AT_FDCWD, path))
CHANGE(unnamed_by_unlink, "f0", unlink(path))
CHANGE(unnamed_by_remove, "f0", remove(path))
CHANGE(unnamed_by_rmdir, "empty", rmdir(path))
CHANGE(unnamed_by_rename, "f0", rename(path, next_spare()))
CHANGE(unnamed_by_a_raw_unlink, "f0", syscall(SYS_unlinkat, AT_FDCWD, path, 0))
CHANGE(unnamed_by_a_raw_rename, "f0", syscall(SYS_renameat2, AT_FDCWD, path, AT_FDCWD, next_spare(), 0))

// As many C programs do, trusts the types in a listing, and so misses files where there are none.
static int count_files(int fd) {
    DIR *stream = fdopendir(fd);
    int files = 0;
    for (const struct dirent *entry; (entry = readdir(stream));) {
        struct stat status;
        if (entry->d_name[0] == '.') continue;
        MUST(fstatat(fd, entry->d_name, &status, AT_SYMLINK_NOFOLLOW));
        if (entry->d_type == DT_DIR) files += count_files((int)MUST(openat(fd, entry->d_name, O_DIRECTORY)));
        files += entry->d_type == DT_REG;
    }
    MUST(closedir(stream));
    return files;
}

SCENARIO(counted_by_type) { printf("%d files\n", count_files((int)MUST(open(".", O_DIRECTORY)))); }

// Knows directories by their names, and lists none of them. So only a graph that has told them apart can run ahead.
SCENARIO(first_file_of_each_directory) {
    struct walk walk = list_directory(AT_FDCWD, ".", stdout);
    for (int i = 0; i < walk.count; i++) {
        if (walk.names[i][0] != 'd') continue;
        int directory = (int)MUST(openat(walk.fd, walk.names[i], O_RDONLY | O_DIRECTORY));
        int fd = (int)MUST(openat(directory, "f0", O_RDONLY));
        char text[16] = "";
        MUST(read(fd, text, sizeof text - 1));
        puts(text);
        MUST(close(fd));
        MUST(close(directory));
        let_helpers_run();
    }
}
