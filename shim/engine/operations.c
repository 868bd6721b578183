// The table of operations: each as a blocking system call and, where there is one, as a ring entry.
#include "base/sys.h"
#include "engine/engine.h"

static int64_t run_nop(struct request *r) { return (void)r, 0; }
static int64_t run_openat(struct request *r) { return sys(openat, r->fd, r->path, r->flags, r->mode); }
static int64_t run_close(struct request *r) { return sys(close, r->fd); }
static int64_t run_fsync(struct request *r) { return sys(fsync, r->fd); }
static int64_t run_fdatasync(struct request *r) { return sys(fdatasync, r->fd); }
static int64_t run_lseek(struct request *r) { return sys(lseek, r->fd, r->offset_bytes, r->flags); }
static int64_t run_statx(struct request *r) { return sys(statx, r->fd, r->path, r->flags, r->mode, r->buffer); }
static int64_t run_fstatfs(struct request *r) { return sys(fstatfs, r->fd, r->buffer); }
static int64_t run_getdents(struct request *r) { return sys(getdents64, r->fd, r->buffer, r->size_bytes); }
static int64_t run_readlinkat(struct request *r) { return sys(readlinkat, r->fd, r->path, r->buffer, r->size_bytes); }

static int64_t run_read(struct request *r) {
    if (r->offset_bytes < 0) return sys(read, r->fd, r->buffer, r->size_bytes);
    return sys(pread64, r->fd, r->buffer, r->size_bytes, r->offset_bytes);
}

static int64_t run_write(struct request *r) {
    if (r->offset_bytes < 0) return sys(write, r->fd, r->buffer, r->size_bytes);
    return sys(pwrite64, r->fd, r->buffer, r->size_bytes, r->offset_bytes);
}

#ifdef HAVE_LIBURING

#include <liburing.h>

#define ON_RING(prepare) prepare

// A ring entry has 32 bits for the size. The kernel transfers less than this at a time anyway.
static unsigned ring_size_bytes(const struct request *r) {
    return r->size_bytes < INT32_MAX ? (unsigned)r->size_bytes : INT32_MAX;
}

static void prepare_nop(struct io_uring_sqe *sqe, const struct request *r) { (void)r, io_uring_prep_nop(sqe); }
static void prepare_close(struct io_uring_sqe *sqe, const struct request *r) { io_uring_prep_close(sqe, r->fd); }
static void prepare_fsync(struct io_uring_sqe *sqe, const struct request *r) { io_uring_prep_fsync(sqe, r->fd, 0); }

static void prepare_fdatasync(struct io_uring_sqe *sqe, const struct request *r) {
    io_uring_prep_fsync(sqe, r->fd, IORING_FSYNC_DATASYNC);
}

// Once the name is cached, the kernel would open the file inline, and on a network file system hold
// up the submitting thread for a round trip. Inline it also treats a FIFO as if with O_NONBLOCK.
static void prepare_openat(struct io_uring_sqe *sqe, const struct request *r) {
    io_uring_prep_openat(sqe, r->fd, r->path, r->flags, r->mode);
    sqe->flags |= IOSQE_ASYNC;
}

static void prepare_read(struct io_uring_sqe *sqe, const struct request *r) {
    io_uring_prep_read(sqe, r->fd, r->buffer, ring_size_bytes(r), (uint64_t)r->offset_bytes);
}

static void prepare_write(struct io_uring_sqe *sqe, const struct request *r) {
    io_uring_prep_write(sqe, r->fd, r->buffer, ring_size_bytes(r), (uint64_t)r->offset_bytes);
}

static void prepare_statx(struct io_uring_sqe *sqe, const struct request *r) {
    io_uring_prep_statx(sqe, r->fd, r->path, r->flags, r->mode, r->buffer);
}

#else
#define ON_RING(prepare) NULL
#endif

const struct operation op_nop = {run_nop, ON_RING(prepare_nop)};
const struct operation op_openat = {run_openat, ON_RING(prepare_openat)};
const struct operation op_close = {run_close, ON_RING(prepare_close)};
const struct operation op_read = {run_read, ON_RING(prepare_read)};
const struct operation op_write = {run_write, ON_RING(prepare_write)};
const struct operation op_fsync = {run_fsync, ON_RING(prepare_fsync)};
const struct operation op_fdatasync = {run_fdatasync, ON_RING(prepare_fdatasync)};
const struct operation op_statx = {run_statx, ON_RING(prepare_statx)};
const struct operation op_lseek = {run_lseek, NULL};
const struct operation op_fstatfs = {run_fstatfs, NULL};
const struct operation op_getdents = {run_getdents, NULL};
const struct operation op_readlinkat = {run_readlinkat, NULL};
