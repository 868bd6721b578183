// Calls that copy from one descriptor to another inside the kernel. One may move gigabytes.
#include <linux/magic.h>
#include <sys/vfs.h>

#include "base/host.h"
#include "coherence/recovery.h"
#include "interpose/classes.h"
#include "interpose/transfers.h"

static const uint32_t EXFAT_MAGIC = 0x2011bab0; // which older headers lack

// Other file systems may share the blocks or leave the copy to their server, and then read nothing at all.
static bool copies_through_page_cache(int fd) {
    struct statx status = {0};
    if (!peek_status(fd, "", &status) || status.stx_size < LARGE_CALL_BYTES) return false;
    const struct mount *mount = mount_learn(&status);
    struct statfs about = {0};
    if (!mount_is_local(mount) || sys(fstatfs, fd, &about)) return mount_is(mount, STORAGE_FUSE);
    uint32_t type = (uint32_t)about.f_type;
    return type == EXT4_SUPER_MAGIC || type == F2FS_SUPER_MAGIC || type == MSDOS_SUPER_MAGIC || type == EXFAT_MAGIC;
}

// The kernel's own network clients let the call succeed only within a mount, and ask the server to make the copy.
static bool is_copied_at_server(int from) {
    const struct mount *mount =
        self->usage.file && from == self->usage.fd ? mount_recall(self->usage.file->identity.device) : NULL;
    return mount_is(mount, STORAGE_CLIENT);
}

static void copy(struct invocation *invocation, const int64_t *offset, size_t size_bytes) {
    struct transfer transfer = {call_of(invocation)->fd, AT_POSITION, size_bytes};
    if (offset && (!host_can_read(offset, sizeof *offset) || (transfer.offset_bytes = *offset) < 0))
        return time_call(invocation);
    transfer_begin(&transfer);
    time_call(invocation);
    if (call_of(invocation)->result > 0) meter_note_bytes(&self->meter, call_of(invocation)->result);
    invocation->seen.was_read_ahead = transfer_end(&transfer, call_of(invocation)->result, false);
}

static void observe_copy(struct invocation *invocation) {
    const long *own = own_arguments(invocation);
    if (invocation->number == SYS_sendfile) return copy(invocation, (void *)own[2], (size_t)own[3]);
    if (invocation->number == SYS_splice) return copy(invocation, (void *)own[1], (size_t)own[4]);
    time_call(invocation);
}

static void observe_range(struct invocation *invocation) {
    int from = call_of(invocation)->fd;
    if (graph_on(FOREACTOR_ON_READ) && copies_through_page_cache(from))
        return copy(invocation, (void *)invocation->rest[0], (size_t)invocation->rest[3]);
    time_call(invocation);
    if (call_of(invocation)->result > 0 && is_copied_at_server(from)) usage_note_skip(&self->usage, from);
}

// An error may be the target's, which reports it only once. So the call is not made again.
static void before_copy(struct invocation *invocation) { try_served_descriptor(call_of(invocation)->fd); }

const struct call_class COPIES = {
    .before = before_copy, .observe = observe_copy, .after = after_copy, .waits = WAIT_READ};
const struct call_class COPIES_RANGE = {
    .before = before_copy, .observe = observe_range, .after = after_copy, .waits = WAIT_READ};
