// Many writes: overwrites blocks all over a file, from one buffer.
#include "scattered.h"

void write_blocks(int fd, const uint64_t *offsets, uint64_t count) {
    _Alignas(BLOCK_BYTES) uint64_t block[BLOCK_BYTES / sizeof(uint64_t)];
    for (uint64_t i = 0; i < count; i++) {
        stamp_block(block, offsets[i]);
        check_whole(pwrite(fd, block, BLOCK_BYTES, (off_t)offsets[i]), BLOCK_BYTES, "write");
    }
}

int main(int argc, char **argv) {
    int direct = take_direct(&argc, argv);
    if (argc != 3) usage("[--direct] FILE_TO_OVERWRITE COUNT");
    uint64_t count = parse_number("COUNT", argv[2], 0, UINT32_MAX);
    int fd = open_file(argv[1], O_WRONLY | direct);
    uint64_t *offsets = scattered_offsets(fd, count);
    write_blocks(fd, offsets, count);
    free(offsets);
    return EXIT_SUCCESS;
}
