// Reading through stdio. Its own system calls are invisible, so each function that may make one stands for it.
#include "coherence/recovery.h"
#include "follow/inputs.h"
#include "follow/large_files.h"
#include "interpose/classes.h"

// ---- Errors, which show only in the stream's flag ----

static bool has_error(const FILE *stream) { return descriptor_of(stream) >= 0 && stream->_flags & _IO_ERR_SEEN; }

static void make_stream_call(struct invocation *invocation) {
    bool had_error = has_error(invocation->stream);
    call_next(invocation);
    if (!had_error && has_error(invocation->stream)) call_of(invocation)->result = -invocation->errno_after;
}

// Once anything has been read, the failed call may have taken a part of it.
static bool recover_stream(struct invocation *invocation, unsigned tries) {
    const struct call *call = call_of(invocation);
    if (tries > 1 || sys(lseek, call->fd, 0, SEEK_CUR) || !recover_served_descriptor(call)) return false;
    clearerr_unlocked(invocation->stream);
    return true;
}

// A stream in memory has no descriptor.
static void after_stream_read(struct invocation *invocation) {
    if (call_of(invocation)->fd >= 0) after_read(invocation);
}

#define STREAM_HOOKS .recover = recover_stream, .after = after_stream_read, .waits = WAIT_READ

static bool may_hold_list(struct invocation *invocation) {
    int fd = call_of(invocation)->fd;
    return fd >= 0 && (invocation->seen.start_ns || self->live_runs || !descriptor_has(fd, HOLDS_NO_LIST));
}

// The call may have filled the buffer, and the descriptor's position is at the end of that.
static void observe_transfer(struct invocation *invocation, void (*observe)(struct invocation *), size_t size_bytes) {
    struct transfer transfer = {call_of(invocation)->fd, AT_POSITION, size_bytes};
    transfer_begin(&transfer);
    observe(invocation);
    const FILE *stream = invocation->stream;
    int64_t buffered_bytes = unread_part(stream).end ? stream->_IO_read_end - stream->_IO_buf_base : 0;
    invocation->seen.was_read_ahead =
        transfer_end(&transfer, MAX(call_of(invocation)->result, buffered_bytes), invocation->seen.follower);
}

// ---- Blocks ----

// The rest of the arguments are the size of an item, and their count.
static void make_item_call(struct invocation *invocation) {
    make_stream_call(invocation);
    if (has_succeeded(invocation)) call_of(invocation)->result = invocation->value * invocation->rest[0];
}

// With large reads the file's position advances evenly, so they can be followed as a stream.
static void observe_items(struct invocation *invocation) {
    struct call *call = call_of(invocation);
    size_t size_bytes = (size_t)invocation->rest[0] * (size_t)invocation->rest[1];
    if (call->fd < 0) return make_plain_call(invocation);
    if (descriptor_has(call->fd, HOLDS_NO_LIST) && observe_skips())
        return observe_transfer(invocation, make_plain_call, size_bytes);
    const char *items = call->buffer;
    int64_t old_bytes = (int64_t)text_length(unread_part(invocation->stream));
    *call = (struct call){.fd = call->fd, .size_bytes = size_bytes, .offset_bytes = AT_POSITION, .must_be_plain = true};
    observe_transfer(invocation, size_bytes < LARGE_READ_BYTES || self->exact_runs ? time_call : predict_always,
                     size_bytes);
    if (!may_hold_list(invocation)) return;
    if (call->result > old_bytes) inputs_note_bytes(call->fd, (struct text){items + old_bytes, items + call->result});
    inputs_note_bytes(call->fd, unread_part(invocation->stream));
}

const struct call_class READS_ITEMS = {STREAM_HOOKS, .observe = observe_items, .make = make_item_call,
                                       .kind = FOREACTOR_READ};

// ---- Lines, characters and formats ----

// The call has filled the buffer, and taken some of it.
static void note_refill(struct invocation *invocation) {
    const FILE *stream = invocation->stream;
    const char *end = may_hold_list(invocation) ? unread_part(stream).end : NULL;
    if (end) inputs_note_bytes(stream->_fileno, (struct text){stream->_IO_buf_base, end});
}

static void observe_refill(struct invocation *invocation) {
    observe_transfer(invocation, time_call, 0);
    note_refill(invocation);
}

static void observe_scan(struct invocation *invocation) {
    struct text before = unread_part(invocation->stream);
    observe_transfer(invocation, time_call, 0);
    if (!text_length(before) || unread_part(invocation->stream).start < before.start) note_refill(invocation);
}

// A seek fills the buffer at the new position.
static void observe_seek(struct invocation *invocation) {
    const struct call *call = call_of(invocation);
    observe_transfer(invocation, time_call, 0);
    usage_note_seek(&self->usage, call->fd, call->offset_bytes, call->flags);
}

const struct call_class REFILLS = {STREAM_HOOKS, .observe = observe_refill, .make = make_stream_call};
const struct call_class SCANS_TEXT = {STREAM_HOOKS, .observe = observe_scan, .make = make_stream_call};
const struct call_class SEEKS_STREAM = {.observe = observe_seek, .after = after_stream_read, .waits = WAIT_READ};
