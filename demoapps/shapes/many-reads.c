// Many reads: takes the checksum of blocks from all over a file.
#include "scattered.h"

uint64_t read_blocks(int fd, const uint64_t *offsets, uint64_t count) {
    _Alignas(BLOCK_BYTES) char block[BLOCK_BYTES];
    uint64_t checksum = 0;
    for (uint64_t i = 0; i < count; i++) {
        check_whole(pread(fd, block, BLOCK_BYTES, (off_t)offsets[i]), BLOCK_BYTES, "read");
        checksum += fold(i, block, BLOCK_BYTES);
    }
    return checksum;
}

int main(int argc, char **argv) {
    int direct = take_direct(&argc, argv);
    if (argc != 3) usage("[--direct] FILE COUNT");
    uint64_t count = parse_number("COUNT", argv[2], 0, UINT32_MAX);
    int fd = open_file(argv[1], O_RDONLY | direct);
    uint64_t *offsets = scattered_offsets(fd, count);
    print_checksum(read_blocks(fd, offsets, count));
    free(offsets);
    return finish_output();
}
