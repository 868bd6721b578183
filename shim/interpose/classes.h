// The classes of call that table.h names, by the file that defines them.
#pragma once

#include "interpose/gate.h"
#include "storage/paths.h"

extern const struct call_class
    // opens.c
    OPENS,
    OPENS_AS_TOLD, OPENS_STREAM, OPENS_TEMPORARY, OPENS_UNNAMED, REOPENS_STREAM, MAKES_STREAM,
    // lookups.c
    STATS, STATS_EXTENDED, ASKS_RIGHTS, ASKS_ATTRIBUTE, READS_LINK, RESOLVES,
    // transfers.c and copy.c
    READS, READS_OTHERWISE, WRITES, WRITES_OTHERWISE, SEEKS_FILE, FLUSHES, COPIES, COPIES_RANGE, MAPS, UNMAPS,
    QUEUES_WRITE, QUEUES_LIST, USES_KERNEL_QUEUE,
    // stdio.c
    READS_ITEMS, REFILLS, SCANS_TEXT, SEEKS_STREAM,
    // descriptors.c
    CLOSES, CLOSES_STREAM, CLOSES_DIRECTORY, CLOSES_RANGE, DUPLICATES, REPLACES, CONTROLS, LOCKS_OPEN_FILE, LOCKS_RANGE,
    // directories.c and walks.c
    READS_ENTRY, COPIES_ENTRY, REWINDS_DIRECTORY, SEEKS_DIRECTORY, TELLS_DIRECTORY, READS_RECORDS, SCANS_DIRECTORY,
    WALKS, READS_TREE, GLOBS,
    // changes.c
    MAKES_NAME, MAKES_DIRECTORY, MAKES_TEMPORARY_DIRECTORY, MAKES_SYMLINK, BINDS, LINKS, REMOVES, REMOVES_EITHER,
    RENAMES, CHANGES_MODE, CHANGES_OWNER, CHANGES_TIMES, CHANGES_XATTR, RESIZES, ALLOCATES,
    // behind.c
    ENTERS, ASKS_VOLUME, LISTS, READS_UNSEEN, FLUSHES_OTHERWISE, FLUSHES_MAPPING, CONTROLS_DEVICE, SENDS_MESSAGE,
    PLANS_OPEN, WRITES_STREAM,
    // processes.c
    CHANGES_RIGHTS, CHANGES_USER, CHANGES_GROUP, CHANGES_NAMESPACE, SETS_LIMIT, LOCKS_MEMORY, CONTROLS_PROCESS,
    SETS_FILTER, CONFINES, STARTS_THREAD, ENDS_THREAD, ENDS_PROCESS, CLONES, VFORKS, LOADS_LIBRARY, SPAWNS, RUNS_SHELL,
    EXECUTES, EXECUTES_PATH, EXECUTES_NAME,
    // synchronisation.c
    SYNCHRONISES, AWAITS_CHILD, POLLS, SELECTS;

// ---- What a stream's buffer can answer, with no system call ----

// The part that has yet to be taken. Another thread may be changing it, and then this may be empty.
static inline struct text unread_part(const FILE *stream) {
    struct text part = {0};
    if (descriptor_of(stream) >= 0) part = (struct text){stream->_IO_read_ptr, stream->_IO_read_end};
    bool is_sound =
        part.start && part.start <= part.end && part.start >= stream->_IO_buf_base && part.end <= stream->_IO_buf_end;
    return is_sound ? part : (struct text){0};
}

static inline bool holds_character(long stream) {
    return ((FILE *)stream)->_IO_read_ptr < ((FILE *)stream)->_IO_read_end;
}

static inline bool has_room(long stream) { return ((FILE *)stream)->_IO_write_ptr < ((FILE *)stream)->_IO_write_end; }

static inline bool holds_items(long stream, size_t size_bytes, size_t count) {
    return size_bytes * count <= text_length(unread_part((FILE *)stream));
}

static inline bool holds_line(long stream, int delimiter, size_t most_bytes) {
    struct text part = unread_part((FILE *)stream);
    return text_length(part) && (text_length(part) >= most_bytes || memchr(part.start, delimiter, text_length(part)));
}

// ---- Between classes ----

// Fills in the flags and mode of an open that has them in a string or a struct. From opens.c.
void describe_open(struct invocation *);
// Whether no other preloaded library stands in for the functions that list a directory. From directories.c.
bool lists_with_libc(void);
// After a read from the call's descriptor, and after a write to its target. From transfers.c.
void after_read(struct invocation *);
void after_copy(struct invocation *);
