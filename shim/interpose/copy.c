// copy_file_range. One call may move gigabytes, with no moment at which a graph could get ahead of it.
// So where that changes nothing else, a large copy is made in pieces, which graphs see as reads.
#include <limits.h>
#include <linux/magic.h>
#include <sys/auxv.h>
#include <sys/resource.h>
#include <sys/vfs.h>

#include "base/host.h"
#include "interpose/classes.h"

enum { LEAST_SPLIT_BYTES = 2 * MOST_WARM_BYTES };
enum { OFFSET_ARGUMENT, TARGET_OFFSET_ARGUMENT = 2, SIZE_ARGUMENT, FLAGS_ARGUMENT }; // among the rest

static const uint32_t EXFAT_MAGIC = 0x2011bab0; // which older headers lack

// A part of the source.
struct extent {
    int64_t offset_bytes, size_bytes;
};

// Other file systems may share the blocks or leave the copy to their server, and then read nothing at all.
static bool copies_through_page_cache(int fd) {
    struct statfs about = {0};
    if (sys(fstatfs, fd, &about)) return false;
    uint32_t type = (uint32_t)about.f_type;
    return type == EXT4_SUPER_MAGIC || type == F2FS_SUPER_MAGIC || type == MSDOS_SUPER_MAGIC || type == EXFAT_MAGIC;
}

// The kernel checks a whole range for overlap and for alignment, and stops short of the limit on a
// file's size, where a piece that started there would raise SIGXFSZ.
static bool pieces_add_up(int from, const struct statx *source, int to) {
    struct statx target = {0};
    struct rlimit limit = {0};
    if (!peek_status(to, "", &target) || identity_of(&target).device != identity_of(source).device) return false;
    if (target.stx_ino == source->stx_ino || sys(prlimit64, 0, RLIMIT_FSIZE, NULL, &limit)) return false;
    return limit.rlim_cur == RLIM_INFINITY && !((sys(fcntl, from, F_GETFL) | sys(fcntl, to, F_GETFL)) & O_DIRECT);
}

// Negative unless the kernel can both fetch the offset and store the new one.
static int64_t start_of_copy(int from, off_t *offset) {
    if (!offset) return sys(lseek, from, 0, SEEK_CUR);
    off_t start;
    return host_read(&start, (uintptr_t)offset, sizeof start) && host_write(offset, &start, sizeof start) ? start : -1;
}

// What the plain call would copy, or nothing if it is not to be split.
static struct extent extent_to_split(int from, off_t *offset, int to, size_t size_bytes) {
    struct statx source = {0};
    if (!peek_status(from, "", &source) || source.stx_size < LEAST_SPLIT_BYTES) return (struct extent){0};
    int64_t start_bytes = start_of_copy(from, offset);
    if (start_bytes < 0) return (struct extent){0};

    int64_t most_bytes = INT_MAX & -(int64_t)getauxval(AT_PAGESZ); // the kernel's MAX_RW_COUNT
    int64_t rest_bytes = MIN((int64_t)source.stx_size - start_bytes, MIN((int64_t)size_bytes, most_bytes));
    bool splits =
        rest_bytes >= LEAST_SPLIT_BYTES && pieces_add_up(from, &source, to) && copies_through_page_cache(from);
    return (struct extent){start_bytes, splits ? rest_bytes : 0};
}

// A wrapped function's graph has been told of all its reads, and these would not be among them.
static bool may_look(size_t size_bytes) {
    if (!graph_on(FOREACTOR_ON_READ) || self->exact_runs) return false;
    if (size_bytes < LEAST_SPLIT_BYTES || size_bytes > SSIZE_MAX) return false;
    return backoff_allows(&self->copies, (int64_t)self->meter.calls) || meter_is_slow(&self->meter);
}

// The kernel's own network clients let the call succeed only within a mount, and ask the server to make the copy.
static bool is_copied_at_server(int from) {
    const struct mount *mount =
        self->usage.file && from == self->usage.fd ? mount_recall(self->usage.file->identity.device) : NULL;
    return mount_is(mount, STORAGE_CLIENT);
}

// As in the kernel, an error after some progress is left for the next call to meet.
static void copy_in_pieces(struct invocation *invocation, struct extent extent) {
    int from = call_of(invocation)->fd;
    int64_t done_bytes = 0, result;
    do {
        size_t piece_bytes = (size_t)MIN(extent.size_bytes - done_bytes, (int64_t)CHUNK_BYTES);
        invocation->rest[SIZE_ARGUMENT] = (long)piece_bytes;
        invocation->seen = (struct observation){{.fd = from,
                                                 .size_bytes = piece_bytes,
                                                 .offset_bytes = extent.offset_bytes + done_bytes,
                                                 .must_be_plain = true}};
        predict_always(invocation);
        note_output(invocation->target_fd);
        done_bytes += MAX(result = call_of(invocation)->result, 0);
    } while (result == CHUNK_BYTES && done_bytes < extent.size_bytes);
    errno = invocation->errno_before;
    if (done_bytes) take_value(invocation, done_bytes);
}

static void observe_copy(struct invocation *invocation) {
    const long *rest = invocation->rest;
    int from = call_of(invocation)->fd;
    size_t size_bytes = (size_t)rest[SIZE_ARGUMENT];
    if (!rest[TARGET_OFFSET_ARGUMENT] && !(unsigned)rest[FLAGS_ARGUMENT] && may_look(size_bytes) &&
        invocation->next->is_libc) {
        struct extent extent = extent_to_split(from, (off_t *)rest[OFFSET_ARGUMENT], invocation->target_fd, size_bytes);
        if (extent.size_bytes) return self->copies = (struct backoff){0}, copy_in_pieces(invocation, extent);
        // Sizing up a copy takes a system call.
        backoff_fail(&self->copies, (int64_t)self->meter.calls, 1, MOST_IGNORED_READS);
    }
    time_call(invocation);
    if (call_of(invocation)->result > 0 && is_copied_at_server(from)) usage_note_skip(&self->usage, from);
}

const struct call_class COPIES_RANGE = {
    .observe = observe_copy, .after = after_copy, .waits = WAIT_READ, .kind = FOREACTOR_READ};
