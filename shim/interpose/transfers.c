// Reading, writing and mapping by descriptor.
#include <aio.h>
#include <sys/mman.h>

#include "base/host.h"
#include "coherence/recovery.h"
#include "follow/learning.h"
#include "interpose/classes.h"
#include "interpose/transfers.h"
#include "storage/descriptors.h"
#include "storage/writers.h"

// ---- Reading ----

// A file's start tells its format, and whether it is a list. Single bytes are too many to look at.
static void observe_read(struct invocation *invocation) {
    const struct call *call = call_of(invocation);
    bool may_skip = call->offset_bytes == AT_POSITION ? call->size_bytes == 1 || descriptor_has(call->fd, HOLDS_NO_LIST)
                                                      : call->offset_bytes;
    struct transfer transfer = {call->fd, call->offset_bytes, call->size_bytes};
    transfer_begin(&transfer);
    may_skip ? predict(invocation) : predict_always(invocation);
    invocation->seen.was_read_ahead = transfer_end(&transfer, call->result, invocation->seen.follower);
}

static void observe_other_read(struct invocation *invocation) {
    bool has_offset = invocation->number == SYS_preadv || invocation->number == SYS_preadv2;
    struct transfer transfer = {call_of(invocation)->fd, has_offset ? own_arguments(invocation)[3] : AT_POSITION};
    transfer_begin(&transfer);
    time_call(invocation);
    invocation->seen.was_read_ahead = transfer_end(&transfer, call_of(invocation)->result, false);
}

void after_read(struct invocation *invocation) {
    coherence_note_input(call_of(invocation)->fd, !settings.quiet_sockets);
}

// What has an offset is no pipe, socket or terminal.
static void after_plain_read(struct invocation *invocation) {
    if (call_of(invocation)->offset_bytes == AT_POSITION) after_read(invocation);
}

#define READ_HOOKS .recover = recover_read, .waits = WAIT_READ

const struct call_class READS = {READ_HOOKS, .observe = observe_read, .after = after_plain_read,
                                 .kind = FOREACTOR_READ};
const struct call_class READS_OTHERWISE = {READ_HOOKS, .observe = observe_other_read, .after = after_read};
const struct call_class SEEKS_FILE = {.observe = predict, .recover = recover_read, .kind = FOREACTOR_LSEEK};

// ---- Writing ----

static void after_write(struct invocation *invocation) { note_output(call_of(invocation)->fd); }

void after_copy(struct invocation *invocation) {
    after_read(invocation);
    note_output(invocation->target_fd);
}

const struct call_class WRITES = {
    .observe = predict, .after = after_write, .waits = WAIT_WRITE, .kind = FOREACTOR_WRITE};
const struct call_class WRITES_OTHERWISE = {.observe = make_plain_call, .after = after_write, .waits = WAIT_WRITE};
const struct call_class FLUSHES = {.observe = predict, .waits = WAIT_WRITE, .kind = FOREACTOR_FSYNC};

// ---- Routes by which a file is read or written unseen ----

static void before_mmap(struct invocation *invocation) {
    if (!(call_of(invocation)->flags & MAP_ANONYMOUS)) try_served_descriptor(call_of(invocation)->fd);
}

static void after_mmap(struct invocation *invocation) {
    const struct call *call = call_of(invocation);
    if (!has_succeeded(invocation)) return;
    uintptr_t address = (uintptr_t)invocation->value;
    mappings_remove(address, call->size_bytes);
    if (call->flags & MAP_ANONYMOUS) return;
    if (self) usage_note_mapping(&self->usage, call->fd);
    if (!mappings_add(call->fd, call->offset_bytes, address, call->size_bytes))
        learn_after_mapping(call->fd, call->offset_bytes, call->size_bytes);
    if (call->flags & MAP_SHARED) writers_note_mapping(call->fd);
}

static void before_unmapping(struct invocation *invocation) {
    mappings_remove((uintptr_t)call_of(invocation)->buffer, call_of(invocation)->size_bytes);
}

static void note_queued(const struct aiocb *request) {
    if (host_can_read(request, sizeof *request)) writers_note_unseen(request->aio_fildes);
}

static void before_queueing(struct invocation *invocation) { note_queued((void *)invocation->rest[0]); }

static void before_queueing_list(struct invocation *invocation) {
    struct aiocb *const *requests = (void *)invocation->rest[0];
    for (int i = 0; i < (int)invocation->rest[1]; i++)
        if (requests[i] && requests[i]->aio_lio_opcode == LIO_WRITE) note_queued(requests[i]);
}

static void before_kernel_queue(struct invocation *invocation) {
    (void)invocation;
    writers_note_kernel_queue();
}

const struct call_class MAPS = {.before = before_mmap, .after = after_mmap};
const struct call_class UNMAPS = {.before = before_unmapping};
const struct call_class QUEUES_WRITE = {.before = before_queueing};
const struct call_class QUEUES_LIST = {.before = before_queueing_list};
const struct call_class USES_KERNEL_QUEUE = {.before = before_kernel_queue};
