// Branches on an argument and on a call's result: says what each path is.
#include <limits.h>

#include "../demo.h"

static void describe_file(const char *path, off_t size_bytes) {
    char start[BLOCK_BYTES];
    size_t wanted = size_bytes < BLOCK_BYTES ? (size_t)size_bytes : BLOCK_BYTES;
    int fd = open_file(path, O_RDONLY);
    check_whole(pread(fd, start, wanted, 0), wanted, path);
    close(fd);
    printf("%s: %jd bytes of %s\n", path, (intmax_t)size_bytes, memchr(start, 0, wanted) ? "data" : "text");
}

static void describe_link(const char *path) {
    char target[PATH_MAX];
    int length = (int)checked(readlink(path, target, sizeof target), path);
    printf("%s: link to %.*s\n", path, length, target);
}

void describe_paths(char *const *paths, int count, bool follow) {
    for (int i = 0; i < count; i++) {
        struct stat status;
        if ((follow ? stat(paths[i], &status) : lstat(paths[i], &status)) != 0)
            printf("%s: %s\n", paths[i], strerror(errno));
        else if (S_ISLNK(status.st_mode))
            describe_link(paths[i]);
        else if (S_ISREG(status.st_mode) && status.st_size > 0)
            describe_file(paths[i], status.st_size);
        else
            printf("%s: nothing to read\n", paths[i]);
    }
}

int main(int argc, char **argv) {
    bool follow = take_option(&argc, argv, "--follow");
    if (argc < 2) usage("[--follow] PATH...");
    describe_paths(argv + 1, argc - 1, follow);
    return finish_output();
}
