#include "recording/replacement.h"

#include <fcntl.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include "recording/errand.h"

enum { WRITE_BEHIND_BYTES = 1 << 20 };

// Other machines may be saving the same file, so a process's id is not enough to tell the names apart.
void replacement_begin(struct replacement *new, const char *file) {
    char *end = put_number(stpcpy(stpcpy(new->path, file), "."), (unsigned)sys(getpid, 0));
    stpcpy(put_number(stpcpy(end, "-"), (unsigned)clock_ns(CLOCK_REALTIME)), ".new");
    long fd = sys(openat, AT_FDCWD, new->path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
    errand_note_progress();
    new->fd = (int)fd;
    new->error = MIN(fd, 0);
    new->checksum = FIRST_CHECKSUM;
    new->size_bytes = 0;
    new->buffered_bytes = sizeof(struct recording_header);
    memset(new->buffer, 0, new->buffered_bytes);
}

// A write at the limit would raise SIGXFSZ.
static long write_at(int fd, const uint8_t *bytes, size_t size_bytes, size_t offset_bytes) {
    struct rlimit limit = {0};
    if (!sys(prlimit64, 0, RLIMIT_FSIZE, NULL, &limit) && offset_bytes + size_bytes > limit.rlim_cur) return -EFBIG;
    for (size_t done_bytes = 0; done_bytes < size_bytes;) {
        long result = sys(pwrite64, fd, bytes + done_bytes, size_bytes - done_bytes, offset_bytes + done_bytes);
        if (result <= 0 && result != -EINTR) return result ? result : -EIO;
        done_bytes += (size_t)MAX(result, 0);
    }
    return 0;
}

static void flush(struct replacement *new) {
    if (!new->error) new->error = write_at(new->fd, new->buffer, new->buffered_bytes, new->size_bytes);
    // Otherwise NFS would send it all at the close, which would then look like a stall.
    uint32_t end_bytes = new->size_bytes + (uint32_t) new->buffered_bytes;
    if (!new->error && end_bytes / WRITE_BEHIND_BYTES != new->size_bytes / WRITE_BEHIND_BYTES)
        sys(sync_file_range, new->fd, 0, 0, SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE);
    errand_note_progress();
    new->size_bytes += (uint32_t) new->buffered_bytes;
    new->buffered_bytes = 0;
}

// The checksum is of the copy, since another process may be changing the original.
void replacement_add(struct replacement *new, const void *bytes, size_t size_bytes) {
    for (size_t done_bytes = 0, part_bytes; done_bytes < size_bytes; done_bytes += part_bytes) {
        if (new->buffered_bytes == sizeof new->buffer) flush(new);
        part_bytes = MIN(size_bytes - done_bytes, sizeof new->buffer - new->buffered_bytes);
        const void *copy = memcpy(new->buffer + new->buffered_bytes, (const uint8_t *)bytes + done_bytes, part_bytes);
        new->checksum = checksum_add(new->checksum, copy, part_bytes);
        new->buffered_bytes += part_bytes;
    }
}

// There is no fsync, which would cost more than most recordings save. After a crash of the machine the checksum tells.
long replacement_finish(struct replacement *new, const char *file, uint32_t label_bytes) {
    if (new->fd < 0) return new->error;
    struct recording_header header = {.version = RECORDING_VERSION, .checksum = new->checksum};
    memcpy(header.magic, RECORDING_MAGIC, sizeof header.magic);
    header.size_bytes = new->size_bytes + (uint32_t) new->buffered_bytes;
    header.label_bytes = label_bytes;
    bool is_header_written = new->size_bytes;
    if (!is_header_written) memcpy(new->buffer, &header, sizeof header);
    flush(new);
    if (is_header_written && !new->error) new->error = write_at(new->fd, (uint8_t *)&header, sizeof header, 0);
    // A network file system may report a full disk only now.
    long closing = sys(close, new->fd), error = new->error ? new->error : closing;
    errand_note_progress();
    if (!error) error = sys(renameat, AT_FDCWD, new->path, AT_FDCWD, file);
    if (error) sys(unlinkat, AT_FDCWD, new->path, 0);
    return error;
}
