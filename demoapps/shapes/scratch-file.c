// The same with openat, lseek and stat: writes a text twice to a scratch file, reads across the seam, and removes it.
#include "../demo.h"

void use_scratch_file(int folder, const char *name, const char *text, size_t size_bytes, char *echo) {
    int fd = (int)checked(openat(folder, name, O_RDWR | O_CREAT | O_EXCL, 0600), name);
    check_whole(write(fd, text, size_bytes), size_bytes, name);
    check_whole(write(fd, text, size_bytes), size_bytes, name);
    checked(fsync(fd), name);
    off_t offset = checked(lseek(fd, (off_t)size_bytes / 2, SEEK_SET), name);
    check_whole(read(fd, echo, size_bytes), size_bytes, name);

    struct stat by_descriptor;
    struct statx by_name;
    checked(fstat(fd, &by_descriptor), name);
    checked(close(fd), name);
    checked(statx(folder, name, 0, STATX_SIZE, &by_name), name);
    checked(unlinkat(folder, name, 0), name);
    printf("%jd bytes when open, %jd when closed; from %jd: %s\n", (intmax_t)by_descriptor.st_size,
           (intmax_t)by_name.stx_size, (intmax_t)offset, echo);
}

int main(int argc, char **argv) {
    if (argc != 4) usage("FOLDER NEW_NAME TEXT");
    size_t size_bytes = strlen(argv[3]);
    char *echo = allocate(size_bytes + 1, 1);
    use_scratch_file(open_file(argv[1], O_RDONLY | O_DIRECTORY), argv[2], argv[3], size_bytes, echo);
    free(echo);
    return finish_output();
}
