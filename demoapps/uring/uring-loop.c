// The yardstick: many-reads and many-writes, rewritten by hand for io_uring.
#include <liburing.h>

#include "../shapes/scattered.h"

enum { MOST_DEPTH = 1024 };

struct slot {
    _Alignas(BLOCK_BYTES) uint64_t block[BLOCK_BYTES / sizeof(uint64_t)];
};

struct loop {
    struct io_uring ring;
    int fd;
    bool writes;
    const uint64_t *offsets;
    uint64_t count, started;
    struct slot *slots;
};

// A request's tag holds both its number and its slot.
static void start_next(struct loop *loop, unsigned slot) {
    if (loop->started == loop->count) return;
    uint64_t number = loop->started++, offset = loop->offsets[number];
    uint64_t *block = loop->slots[slot].block;
    struct io_uring_sqe *sqe = io_uring_get_sqe(&loop->ring);
    if (loop->writes) {
        stamp_block(block, offset);
        io_uring_prep_write(sqe, loop->fd, block, BLOCK_BYTES, offset);
    } else {
        io_uring_prep_read(sqe, loop->fd, block, BLOCK_BYTES, offset);
    }
    sqe->user_data = number * MOST_DEPTH + slot;
}

static int with_errno(int result) {
    if (result < 0) errno = -result;
    return result;
}

// Takes completions in any order, and refills their slots with one system call for each batch.
static uint64_t run(struct loop *loop, unsigned depth) {
    uint64_t checksum = 0;
    for (unsigned slot = 0; slot < depth; slot++) start_next(loop, slot);
    for (uint64_t finished = 0; finished < loop->count;) {
        checked(with_errno(io_uring_submit_and_wait(&loop->ring, 1)), "io_uring_enter");
        struct io_uring_cqe *batch[MOST_DEPTH];
        unsigned count = io_uring_peek_batch_cqe(&loop->ring, batch, depth);
        for (unsigned i = 0; i < count; i++) {
            unsigned slot = batch[i]->user_data % MOST_DEPTH;
            check_whole(with_errno(batch[i]->res), BLOCK_BYTES, loop->writes ? "write" : "read");
            if (!loop->writes) checksum += fold(batch[i]->user_data / MOST_DEPTH, loop->slots[slot].block, BLOCK_BYTES);
            start_next(loop, slot);
        }
        io_uring_cq_advance(&loop->ring, count);
        finished += count;
    }
    return checksum;
}

int main(int argc, char **argv) {
    int direct = take_direct(&argc, argv);
    struct loop loop = {.writes = take_option(&argc, argv, "--overwrite")};
    if (argc != 4) usage("[--direct] [--overwrite] FILE COUNT DEPTH");
    loop.count = parse_number("COUNT", argv[2], 0, UINT32_MAX);
    unsigned depth = (unsigned)parse_number("DEPTH", argv[3], 1, MOST_DEPTH);
    loop.fd = open_file(argv[1], (loop.writes ? O_WRONLY : O_RDONLY) | direct);
    loop.offsets = scattered_offsets(loop.fd, loop.count);
    static struct slot slots[MOST_DEPTH];
    loop.slots = slots;
    checked(with_errno(io_uring_queue_init(depth, &loop.ring, 0)), "io_uring_setup");

    uint64_t checksum = run(&loop, depth);
    if (!loop.writes) print_checksum(checksum);
    return finish_output();
}
