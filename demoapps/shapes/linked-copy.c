// A linked copy loop: each write passes on what the read before it gave.
#include "../demo.h"

void copy_bytes(int input, int output, uint64_t size_bytes) {
    char chunk[4 * BLOCK_BYTES];
    for (uint64_t offset = 0; offset < size_bytes; offset += sizeof chunk) {
        size_t wanted = size_bytes - offset < sizeof chunk ? size_bytes - offset : sizeof chunk;
        check_whole(pread(input, chunk, wanted, (off_t)offset), wanted, "read");
        check_whole(pwrite(output, chunk, wanted, (off_t)offset), wanted, "write");
    }
}

int main(int argc, char **argv) {
    if (argc != 3) usage("FILE NEW_FILE");
    int input = open_file(argv[1], O_RDONLY);
    uint64_t size_bytes = (uint64_t)checked(lseek(input, 0, SEEK_END), argv[1]);
    copy_bytes(input, create_file(argv[2], O_WRONLY), size_bytes);
    return EXIT_SUCCESS;
}
