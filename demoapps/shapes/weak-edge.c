// A weak edge before a write: ticks off the blocks of a file in another, up to the first that starts with END.
#include "../demo.h"

uint64_t tick_off_blocks(int input, int ticks, uint64_t blocks) {
    _Alignas(BLOCK_BYTES) char block[BLOCK_BYTES];
    for (uint64_t i = 0; i < blocks; i++) {
        check_whole(pread(input, block, BLOCK_BYTES, (off_t)(i * BLOCK_BYTES)), BLOCK_BYTES, "read");
        if (memcmp(block, "END", 3) == 0) return i;
        check_whole(pwrite(ticks, "x", 1, (off_t)i), 1, "write");
    }
    return blocks;
}

int main(int argc, char **argv) {
    int direct = take_direct(&argc, argv);
    if (argc != 3) usage("[--direct] FILE NEW_FILE");
    int input = open_file(argv[1], O_RDONLY | direct), ticks = create_file(argv[2], O_WRONLY);
    printf("%" PRIu64 " blocks\n", tick_off_blocks(input, ticks, count_blocks(input)));
    return finish_output();
}
