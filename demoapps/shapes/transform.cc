// Read, transform, write: makes a masked copy of a file's whole blocks.
#include "transform.h"

#include "../demo.h"

void demo::Masker::mask_file(uint64_t blocks) const {
    alignas(BLOCK_BYTES) unsigned char block[BLOCK_BYTES];
    for (uint64_t offset = 0; offset < blocks * BLOCK_BYTES; offset += BLOCK_BYTES) {
        check_whole(pread(input, block, BLOCK_BYTES, offset), BLOCK_BYTES, "read");
        mask(block, BLOCK_BYTES, offset);
        check_whole(pwrite(output, block, BLOCK_BYTES, offset), BLOCK_BYTES, "write");
    }
}

int main(int argc, char **argv) {
    int direct = take_direct(&argc, argv);
    if (argc != 4) usage("[--direct] FILE NEW_FILE KEY");
    const demo::Masker masker{scramble(parse_number("KEY", argv[3], 0, UINT64_MAX)),
                              open_file(argv[1], O_RDONLY | direct), create_file(argv[2], O_WRONLY | direct)};
    masker.mask_file(count_blocks(masker.input));
    return EXIT_SUCCESS;
}
