// What a recording holds, byte for byte. README.md describes it, and cli/learn.ts reads the headers too.
//
// A recording is untrusted, and other processes can write to the memory that it lies in. So every reader checks each
// length as it uses it, and takes nothing from the bytes but hints.
#pragma once

#include "base/checksum.h"

#define RECORDING_MAGIC "foreactor learn\n"

enum {
    RECORDING_VERSION = 1,
    MAX_RECORDING_BYTES = 20 << 20,
    MAX_LABEL_BYTES = 2048,
    MAX_RECORD_PATH = 1024, // with its zero byte
    MAX_RECORD_BYTES = MAX_RECORD_PATH + 20,
};

// Then come the label and the tracks.
struct recording_header {
    char magic[16];
    uint32_t version, size_bytes;
    uint32_t checksum; // of all that follows the header
    uint32_t label_bytes;
};

// A track is the calls of one thread. Its records follow.
struct track_header {
    uint32_t size_bytes;
    uint32_t program, command; // hashes, by which a later run's processes find theirs
    uint32_t age;              // in saves since its command last ran
    uint32_t count;
};

enum record_kind {
    RECORD_STAT,
    RECORD_READLINK,
    RECORD_LOOKUP, // any other call on a name, such as an open for writing
    RECORD_DIRECTORY,
    RECORD_OPEN,
    RECORD_UNSEEN, // an open that libc makes for itself, in dlopen or scandir
    RECORD_READ,
    RECORD_CHILD, // the thread starts a process, or waits for one
};

// A record's first byte is its kind and these.
enum {
    RECORD_KIND_BITS = 7,
    RECORD_NOFOLLOW = 1 << 3,
    RECORD_STDIO = 1 << 4,
    RECORD_MAPPED = RECORD_STDIO,    // of a read: see touches.h
    RECORD_CALL_BITS = (1 << 5) - 1, // those so far say what the call is, and the others what came of it
    RECORD_FAILED = 1 << 5,
    RECORD_LISTED = 1 << 6,
    RECORD_READ_AT_RANDOM = 1 << 7,
};

enum { UNKNOWN_PAGES = UINT16_MAX };

struct record {
    uint8_t type;
    uint16_t pages; // that were read in a row: from the start of an opened file, or from `first_page`
    uint64_t first_page;
    size_t length;
    char path[MAX_RECORD_PATH]; // absolute, or from the directory in which the command was started
};

static inline enum record_kind kind_of_record(const struct record *record) { return record->type & RECORD_KIND_BITS; }

void record_copy(struct record *target, const struct record *source);
bool records_are_of_same_call(const struct record *, const struct record *);

// Writes at most MAX_RECORD_BYTES, and returns how many.
size_t record_encode(uint8_t *target, const struct record *, const struct record *previous);
// Both change a record that has been encoded.
void record_add_flag(uint8_t *encoded, uint8_t flag);
void record_set_pages(uint8_t *encoded, uint16_t pages);

// A place in a track.
struct cursor {
    const uint8_t *next, *end;
    struct record record; // the one before `next`
};

// Decodes the next record. False at the track's end, and at a record that makes no sense.
bool cursor_advance(struct cursor *);
void cursor_copy(struct cursor *target, const struct cursor *source);

// The tracks that are still to be gone through.
struct tracks {
    const uint8_t *next, *end;
};

// Returns the records of the next one, or NULL.
const uint8_t *tracks_next(struct tracks *, struct track_header *);
