// The table of file systems: what is safe on each. Nothing here is found out by trial. docs/guarantees.md has the
// reasons, and says which entries have been run and which only read.
#pragma once

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum storage {
    STORAGE_LOCAL,
    STORAGE_CLIENT, // the kernel's own client of a server
    STORAGE_FUSE,   // a server in user space, which may have caches and streams of its own
    STORAGE_PSEUDO, // opening or reading may do anything
};

// What early work may do and count on. Each permits something, so having none is the most careful.
enum trait {
    OPENS_EMPTY_FILES = 1 << 0,   // such an open does not end somebody's upload
    SEEKS = 1 << 1,               // a file may be read out of order, and beside another reader
    CACHES_READS = 1 << 2,        // they go through the page cache, so warming can pay
    KEEPS_CACHE = 1 << 3,         // a file's pages outlast its next open
    REVALIDATES = 1 << 4,         // unless the file has changed, so it is safe to warm only a part
    RESTATS_AT_OPEN = 1 << 5,     // its server does, and has the fresh attributes at hand
    FLUSHES_EMPTY_FILES = 1 << 6, // a flush does no harm to a file that has yet to be written
    FLUSHES_HARMLESSLY = 1 << 7,  // nor to one that is part of the way through
    FORGETS_NOATIME = 1 << 8,     // O_NOATIME can be taken off an open file again
    WRITES_BEHIND = 1 << 9,       // each change waits for a server, which allows what a spool file does
};

// The kinds of early result that can stand in for the program's own call.
enum served {
    SERVED_FILE = 1 << 0,      // an open regular file, and its attributes but for a fresh access time
    SERVED_DIRECTORY = 1 << 1, // an open directory
    SERVED_LISTING = 1 << 2,
    SERVED_ABSENCE = 1 << 3, // that a name is missing
    SERVED_LINK = 1 << 4,
    SERVED_BYTES = 1 << 5, // that were read with O_DIRECT
};

struct file_system {
    const char *name;
    const char *types; // as the table of mounts spells them, with spaces between
    enum storage storage;
    unsigned traits;
    int64_t largest_open_bytes; // of a file that is opened on a guess
    unsigned serves;
};

// Up to one with no name. The first is the most careful, and is for every type that no other lists.
extern const struct file_system FILE_SYSTEMS[];

// For a line of the table of mounts. A FUSE mount with no subtype goes by its source.
const struct file_system *file_system_of_type(const char *type, const char *source);
// NULL if no entry has that name.
const struct file_system *file_system_named(const char *name);

#ifdef __cplusplus
}
#endif
