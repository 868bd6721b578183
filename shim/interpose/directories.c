// Listing directories.
#include "coherence/recovery.h"
#include "follow/learning.h"
#include "interpose/classes.h"
#include "storage/descriptors.h"
#include "storage/types.h"
#include "window/entries.h"

bool lists_with_libc(void) {
    static struct next opens, reads;
    return next_of(&opens, "opendir", NEWEST_VERSION)->is_libc && next_of(&reads, "readdir", NEWEST_VERSION)->is_libc;
}

// sshfs opens a directory at its server only when that is first read.
static bool recover_listing(struct invocation *invocation, unsigned tries) {
    return recover_served_descriptor(call_of(invocation)) || recover_open(call_of(invocation), tries);
}

// ---- Streams ----

static void note_entry(struct invocation *invocation, struct dirent64 *entry) {
    int fd = call_of(invocation)->fd;
    if (types_mark_count && has_succeeded(invocation))
        entry ? types_restore(fd, entry->d_name, &entry->d_type) : types_note_end(fd, "");
    if (entry) observe_entry_of(fd, "", entry->d_name, entry->d_type);
}

// Only the first stream that is read after a directory's open gets the chance to be served.
static void observe_readdir(struct invocation *invocation) {
    if (RARELY(self->next_directory) && invocation->next->is_libc && !entries_of(invocation->stream) &&
        thread_enter()) {
        entries_attach(invocation->stream, self->next_directory);
        release(self->next_directory);
        self->next_directory = NULL;
        thread_leave();
    }
    invocation->seen.is_served = entries_of(invocation->stream);
    graph_on(FOREACTOR_ON_LIST) && !invocation->seen.is_served ? time_call(invocation) : make_plain_call(invocation);
}

// Only `errno` tells an error from the end.
static void make_readdir(struct invocation *invocation) {
    struct entries *entries = entries_of(invocation->stream);
    errno = 0;
    entries ? take_value(invocation, (long)entries_next(entries)) : call_next(invocation);
    if (!invocation->errno_after) invocation->errno_after = invocation->errno_before;
}

static void after_readdir(struct invocation *invocation) { note_entry(invocation, (void *)invocation->value); }

static struct dirent64 **result_of_readdir_r(const struct invocation *invocation) {
    return (void *)invocation->rest[1];
}

// It returns its error.
static void make_readdir_r(struct invocation *invocation) {
    struct entries *entries = entries_of(invocation->stream);
    if (entries) {
        struct dirent64 *copy = (void *)invocation->rest[0];
        int error = entries_copy_next(entries, copy);
        *result_of_readdir_r(invocation) = error ? NULL : copy;
        take_value(invocation, error == ENOENT ? 0 : error);
    } else {
        call_next(invocation);
    }
    call_of(invocation)->result = -(int)invocation->value;
}

static void after_readdir_r(struct invocation *invocation) {
    if (has_succeeded(invocation)) note_entry(invocation, *result_of_readdir_r(invocation));
}

static void make_rewinddir(struct invocation *invocation) {
    entries_detach(entries_of(invocation->stream));
    if (!call_of(invocation)->offset_bytes) descriptor_clear(call_of(invocation)->fd, HAS_RESTORED_TYPE);
    call_next(invocation);
}

static void make_seekdir(struct invocation *invocation) {
    struct entries *entries = entries_of(invocation->stream);
    entries &&entries_seek(entries, call_of(invocation)->offset_bytes) ? take_value(invocation, 0)
                                                                       : make_rewinddir(invocation);
}

static void make_telldir(struct invocation *invocation) {
    const struct entries *entries = entries_of(invocation->stream);
    entries ? take_value(invocation, entries_tell(entries)) : call_next(invocation);
}

#define LIST_HOOKS .recover = recover_listing, .waits = WAIT_LIST

const struct call_class READS_ENTRY = {LIST_HOOKS, .observe = observe_readdir, .make = make_readdir,
                                       .after = after_readdir};
const struct call_class COPIES_ENTRY = {LIST_HOOKS, .observe = observe_readdir, .make = make_readdir_r,
                                        .after = after_readdir_r};
const struct call_class REWINDS_DIRECTORY = {.make = make_rewinddir};
const struct call_class SEEKS_DIRECTORY = {.make = make_seekdir};
const struct call_class TELLS_DIRECTORY = {.make = make_telldir};

// ---- Records ----

// They need not be aligned.
static void after_getdents(struct invocation *invocation) {
    const struct call *call = call_of(invocation);
    char *records = call->buffer;
    if (!call->result) descriptor_clear(call->fd, HAS_RESTORED_TYPE), types_note_end(call->fd, "");
    unsigned short record_bytes;
    for (int64_t at = 0; at < call->result; at += record_bytes) {
        memcpy(&record_bytes, records + at + offsetof(struct dirent64, d_reclen), sizeof record_bytes);
        const char *name = records + at + offsetof(struct dirent64, d_name);
        unsigned char *type = (unsigned char *)records + at + offsetof(struct dirent64, d_type);
        types_restore(call->fd, name, type);
        observe_entry_of(call->fd, "", name, *type);
    }
}

const struct call_class READS_RECORDS = {LIST_HOOKS, .observe = time_call, .after = after_getdents};

// ---- Scans, for which glibc reads the listing itself. The rest of the arguments are the list and a filter. ----

typedef int filter(const struct dirent64 *);

// The filter sees each entry before it is copied to the list.
static int restore_and_filter(const struct dirent64 *entry) {
    struct callback *callback = innermost_callback;
    const struct call *call = call_of(callback->invocation);
    callback->invocation->has_called_back = true;
    types_restore_in(call->fd, call->path, (struct dirent64 *)entry);
    int keeps = !callback->function || ((filter *)callback->function)(entry);
    innermost_callback = callback;
    return keeps;
}

static void before_scan(struct invocation *invocation) {
    learn_before_scan(call_of(invocation)->fd, call_of(invocation)->path);
}

static void make_scan(struct invocation *invocation) {
    settings.on ? call_back_through(invocation, &invocation->rest[1], restore_and_filter) : call_next(invocation);
}

// The program's filter must see no entry twice.
static bool recover_scan(struct invocation *invocation, unsigned tries) {
    return !invocation->has_called_back && recover_open(call_of(invocation), tries);
}

static void after_scan(struct invocation *invocation) {
    const struct call *call = call_of(invocation);
    struct dirent64 ***list = (void *)invocation->rest[0];
    if (has_succeeded(invocation)) types_note_end(call->fd, call->path);
    for (int64_t i = 0; i < call->result; i++)
        observe_entry_of(call->fd, call->path, (*list)[i]->d_name, (*list)[i]->d_type);
}

const struct call_class SCANS_DIRECTORY = {before_scan, after_scan,        time_call,
                                           WAIT_LIST,   .make = make_scan, .recover = recover_scan};
