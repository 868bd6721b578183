// Open, write, read, close: stores a text in a new file, and reads it back.
#include "../demo.h"

void round_trip(const char *path, const char *text, size_t size_bytes, char *echo) {
    int fd = create_file(path, O_RDWR);
    check_whole(pwrite(fd, text, size_bytes, 0), size_bytes, path);
    check_whole(pread(fd, echo, size_bytes, 0), size_bytes, path);
    checked(close(fd), path);
}

int main(int argc, char **argv) {
    if (argc != 3) usage("NEW_FILE TEXT");
    size_t size_bytes = strlen(argv[2]);
    char *echo = allocate(size_bytes + 1, 1);
    round_trip(argv[1], argv[2], size_bytes, echo);
    puts(echo);
    free(echo);
    return finish_output();
}
