// The tracks of this run. Each thread appends to its own, in chunks that it claims from the segment, so there is no
// lock, and a process that is killed leaves whole records. A chunk is whole pages, which no other process keeps mapped.
#pragma once

#include "recording/format.h"

struct chunk {
    _Atomic uint32_t size_bytes; // with this header; 0 until that has been written
    _Atomic uint32_t used_bytes;
    _Atomic uint32_t next; // where the track's next chunk starts, or 0
    // Of the track, in its first chunk alone.
    _Atomic uint32_t count;
    uint32_t program, command;
    uint8_t records[];
};

// All zeros is a track with no records.
struct draft_track {
    struct chunk *first, *last;
    uint32_t size_bytes, used_bytes; // of the last, where no other process can change them
    struct record previous;
    uint8_t encoded[MAX_RECORD_BYTES]; // kept off the program's stack
};

// Returns the encoded record, or NULL if there is no room.
uint8_t *draft_add(struct draft_track *, const struct record *);

// ---- Reading, while others may still be adding ----

struct draft {
    const uint8_t *start;
    size_t size_bytes;
};

// The first chunk of the next track from `*at` on, which starts as 0. NULL after the last.
const struct chunk *draft_next_track(const struct draft *, size_t *at);
// NULL after a track's last.
const struct chunk *draft_next_chunk(const struct draft *, const struct chunk *);
size_t draft_bytes_in(const struct draft *, const struct chunk *);
