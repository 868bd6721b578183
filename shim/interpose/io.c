// Reading and writing by descriptor.
#include <aio.h>

#include "base/host.h"
#include "follow/inputs.h"
#include "interpose/interpose.h"

// A negative offset is an error, and must not be taken for the file's position.
static int64_t explicit(off_t offset) { return offset < 0 ? INT64_MIN : offset; }

// A file's start tells its format, and whether it is a list. Single bytes are too many to look at.
static inline bool may_skip(enum foreactor_call_kind kind, int fd, size_t size, int64_t offset) {
    return offset == AT_POSITION ? kind != FOREACTOR_READ || size == 1 || inputs_ignore(fd) : offset;
}

#define TRANSFER(name, arguments, kind, offset, plain)                                                                 \
    if (may_skip(kind, fd, size, offset) && observe_skips()) return observe_skipped(kind, fd, NEXT(name) arguments);   \
    return ALWAYS_OBSERVED(name, arguments, kind, fd, .buffer = (void *)buffer, .size_bytes = size,                    \
                           .offset_bytes = offset, .must_be_plain = (plain))

WRAPPER(ssize_t, read, int fd, void *buffer, size_t size) {
    TRANSFER(read, (fd, buffer, size), FOREACTOR_READ, AT_POSITION, false);
}

WRAPPER(ssize_t, __read_chk, int fd, void *buffer, size_t size, size_t room) {
    TRANSFER(__read_chk, (fd, buffer, size, room), FOREACTOR_READ, AT_POSITION, size > room);
}

WRAPPER(ssize_t, write, int fd, const void *buffer, size_t size) {
    TRANSFER(write, (fd, buffer, size), FOREACTOR_WRITE, AT_POSITION, false);
}

#define POSITIONED_WRAPPERS(suffix)                                                                                    \
    WRAPPER(ssize_t, pread##suffix, int fd, void *buffer, size_t size, off_t offset) {                                 \
        TRANSFER(pread##suffix, (fd, buffer, size, offset), FOREACTOR_READ, explicit(offset), false);                  \
    }                                                                                                                  \
    WRAPPER(ssize_t, __pread##suffix##_chk, int fd, void *buffer, size_t size, off_t offset, size_t room) {            \
        TRANSFER(__pread##suffix##_chk, (fd, buffer, size, offset, room), FOREACTOR_READ, explicit(offset),            \
                 size > room);                                                                                         \
    }                                                                                                                  \
    WRAPPER(ssize_t, pwrite##suffix, int fd, const void *buffer, size_t size, off_t offset) {                          \
        TRANSFER(pwrite##suffix, (fd, buffer, size, offset), FOREACTOR_WRITE, explicit(offset), false);                \
    }                                                                                                                  \
    WRAPPER(off_t, lseek##suffix, int fd, off_t offset, int whence) {                                                  \
        OBSERVED(lseek##suffix, (fd, offset, whence), FOREACTOR_LSEEK, fd, .flags = whence, .offset_bytes = offset);   \
    }

POSITIONED_WRAPPERS()
POSITIONED_WRAPPERS(64)

WRAPPER(int, fsync, int fd) { OBSERVED(fsync, (fd), FOREACTOR_FSYNC, fd); }
WRAPPER(int, fdatasync, int fd) { OBSERVED(fdatasync, (fd), FOREACTOR_FSYNC, fd); }

// ---- Calls that no graph predicts, but that spoil early results or show the storage to be slow ----

void after_read(int64_t start_ns, int fd) {
    observe_wait_end(start_ns, fd, WAIT_READ);
    if (settings.on) note_input(fd, !settings.quiet_sockets);
}

void after_write(int fd) {
    if (settings.on) note_output(fd);
}

#define READS(name, fd) FORWARDER(name, int64_t start_ns = observe_wait_begin(), after_read(start_ns, (int)(fd)))
#define WRITES(name, fd) FORWARDER(name, , after_write((int)(fd)))
#define COPIES(name, from, to)                                                                                         \
    FORWARDER(name, int64_t start_ns = observe_wait_begin(),                                                           \
              (after_read(start_ns, (int)(from)), after_write((int)(to))))

READS(readv, a)
READS(preadv, a)
READS(preadv64, a)
READS(preadv2, a)
READS(preadv64v2, a)
WRITES(writev, a)
WRITES(pwritev, a)
WRITES(pwritev64, a)
WRITES(pwritev2, a)
WRITES(pwritev64v2, a)
FORWARDER(ftruncate, observe_change((int)a, NULL), after_write((int)a))
FORWARDER(ftruncate64, observe_change((int)a, NULL), after_write((int)a))
WRITES(fallocate, a)
WRITES(fallocate64, a)
COPIES(splice, a, c)
COPIES(sendfile, b, a)
COPIES(sendfile64, b, a)
FORWARDER(truncate, observe_change(AT_FDCWD, (char *)a), note_synchronisation())
FORWARDER(truncate64, observe_change(AT_FDCWD, (char *)a), note_synchronisation())

// ---- Writes that libc makes for the program ----

static void before_queueing(const struct aiocb *request) {
    if (settings.on && host_can_read(request, sizeof *request)) writers_note_unseen(request->aio_fildes);
}

static void before_queueing_all(struct aiocb *const *requests, int count) {
    for (int i = 0; i < count; i++)
        if (requests[i] && requests[i]->aio_lio_opcode == LIO_WRITE) before_queueing(requests[i]);
}

FORWARDER(aio_write, before_queueing((void *)a), )
FORWARDER(aio_write64, before_queueing((void *)a), )
FORWARDER(lio_listio, before_queueing_all((void *)b, (int)c), )
FORWARDER(lio_listio64, before_queueing_all((void *)b, (int)c), )

WRAPPER(int, vdprintf, int fd, const char *format, va_list rest) {
    int count = NEXT(vdprintf)(fd, format, rest);
    after_write(fd);
    return count;
}

WRAPPER(int, __vdprintf_chk, int fd, int level, const char *format, va_list rest) {
    int count = NEXT(__vdprintf_chk)(fd, level, format, rest);
    after_write(fd);
    return count;
}

STAND_IN(int, dprintf, int fd, const char *format, ...) { PASS_REST(wrap_vdprintf, fd); }
STAND_IN(int, __dprintf_chk, int fd, int level, const char *format, ...) { PASS_REST(wrap___vdprintf_chk, fd, level); }
