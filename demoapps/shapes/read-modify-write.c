// Read, modify and write through one buffer: counts a visit in the first four bytes of each block that is named.
#include "../demo.h"

// A block may be named twice, and then its second read must see the first write.
uint64_t count_visits(int fd, const uint32_t *blocks, int count) {
    _Alignas(BLOCK_BYTES) uint32_t block[BLOCK_BYTES / sizeof(uint32_t)];
    uint64_t checksum = 0;
    for (int i = 0; i < count; i++) {
        off_t offset = (off_t)blocks[i] * BLOCK_BYTES;
        check_whole(pread(fd, block, BLOCK_BYTES, offset), BLOCK_BYTES, "read");
        block[0]++;
        check_whole(pwrite(fd, block, BLOCK_BYTES, offset), BLOCK_BYTES, "write");
        checksum = fold(checksum, block, BLOCK_BYTES);
    }
    return checksum;
}

int main(int argc, char **argv) {
    int direct = take_direct(&argc, argv);
    if (argc < 3) usage("[--direct] FILE BLOCK...");
    int fd = open_file(argv[1], O_RDWR | direct), count = argc - 2;
    uint64_t available = count_blocks(fd);
    if (available == 0) errx(EXIT_FAILURE, "%s: not even one block long", argv[1]);
    uint64_t last = available - 1 < UINT32_MAX ? available - 1 : UINT32_MAX;
    uint32_t *blocks = allocate((size_t)count, sizeof *blocks);
    for (int i = 0; i < count; i++) blocks[i] = (uint32_t)parse_number("BLOCK", argv[i + 2], 0, last);
    print_checksum(count_visits(fd, blocks, count));
    free(blocks);
    return finish_output();
}
