// The work of many-reads and many-writes, which uring-loop does too.
#pragma once

#include "../demo.h"

// The offsets of `count` different blocks of the file, in an order that is random but always the same.
static inline uint64_t *scattered_offsets(int fd, uint64_t count) {
    uint64_t blocks = count_blocks(fd);
    if (count > blocks) errx(EXIT_USAGE, "COUNT: the file has only %" PRIu64 " blocks", blocks);
    uint64_t *offsets = allocate(blocks, sizeof *offsets);
    for (uint64_t i = 0; i < blocks; i++) {
        uint64_t other = scramble(i) % (i + 1);
        offsets[i] = offsets[other];
        offsets[other] = i * BLOCK_BYTES;
    }
    return offsets;
}

// Fills a block with its own offset.
static inline void stamp_block(uint64_t *block, uint64_t offset) {
    for (size_t i = 0; i < BLOCK_BYTES / sizeof *block; i++) block[i] = offset;
}
