// A library to preload after the shim. It walks a directory before the shim's constructor and after its destructor,
// and is an allocator that makes file calls while it holds its lock, as jemalloc does.
#include <dirent.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

void *__libc_malloc(size_t);
void *__libc_calloc(size_t, size_t);
void *__libc_realloc(void *, size_t);

static _Thread_local __attribute__((tls_model("initial-exec"))) bool allocating;
static atomic_flag lock;

static void use_files_under_lock(void) {
    // A real allocator would deadlock here.
    if (allocating) abort();
    allocating = true;
    while (atomic_flag_test_and_set(&lock)) continue;

    char text[8];
    int fd = open("files/f7", O_RDONLY);
    if (fd < 0 || read(fd, text, sizeof text) < 0 || close(fd) || readlink("alias", text, sizeof text) < 0) abort();

    atomic_flag_clear(&lock);
    allocating = false;
}

void *malloc(size_t size_bytes) {
    use_files_under_lock();
    return __libc_malloc(size_bytes);
}

void *calloc(size_t count, size_t size_bytes) {
    use_files_under_lock();
    return __libc_calloc(count, size_bytes);
}

void *realloc(void *memory, size_t size_bytes) {
    use_files_under_lock();
    return __libc_realloc(memory, size_bytes);
}

static void add_up_sizes(const char *when) {
    long total_bytes = 0;
    DIR *stream = opendir("files");
    for (struct dirent *entry; (entry = readdir(stream));) {
        struct stat status;
        if (entry->d_name[0] == '.' || fstatat(dirfd(stream), entry->d_name, &status, AT_SYMLINK_NOFOLLOW)) continue;
        int fd = openat(dirfd(stream), entry->d_name, O_RDONLY);
        total_bytes += lseek(fd, 0, SEEK_END);
        close(fd);
    }
    closedir(stream);
    printf("%s: %ld bytes\n", when, total_bytes);
}

__attribute__((constructor)) static void before(void) { add_up_sizes("before"); }
__attribute__((destructor)) static void after(void) { add_up_sizes("after"); }
