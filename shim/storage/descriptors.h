// The table of descriptors: what is known of each of the program's. Any thread may use it, in a signal handler too.
//
// The gate forgets a number before each close, and after each open. Both can happen unseen, inside libc or in assembly,
// so no fact here may be able to change a result by being old.
#pragma once

#include "base/base.h"

enum descriptor_fact {
    IS_SERVED = 1 << 0,         // a helper opened it, for reading
    HOLDS_NO_LIST = 1 << 1,     // so its reads need not be looked at: see follow/inputs.h
    IS_BEING_COPIED = 1 << 2,   // as a list, and its next read goes on from the last
    HAS_KNOWN_FORMAT = 1 << 3,  // its header has been read: see follow/seeks.c
    HAS_RESTORED_TYPE = 1 << 4, // in the listing that it is giving: see storage/types.h
    IS_RECORDED = 1 << 5,       // `recorded` is this file's
    HAS_KNOWN_PATH = 1 << 6,    // to a recorder
    IS_READ_BYTEWISE = 1 << 8,  // these two are for follow/inputs.c
    HAS_NAMES_KEPT = 1 << 9,
    MAY_HAVE_ALIASES = 1 << 10, // see coherence_before_open
    // A stream stays with its number whatever file that comes to mean, so only its own close ends this one.
    IS_WRITTEN_BY_LIBC = 1 << 7,
};

// For recording/recorder.c. Threads share it with no lock: a race can only spoil a hint, since each pointer is always
// to a whole record.
struct recorded_file {
    _Atomic enum { UNEXAMINED, CACHED, IGNORED } state;
    uint8_t *_Atomic opening, *_Atomic reading; // its records, of which the second is the one that reads lengthen
    _Atomic int64_t start_bytes, end_bytes;     // of those reads
};

struct descriptor {
    atomic_uint facts;
    atomic_uint served_epoch; // the stamp of the early open
    _Atomic int64_t served_ns;
    struct recorded_file recorded;
};

enum { DESCRIPTORS_PER_PAGE = 64, DESCRIPTOR_PAGES = 1024 };
extern struct descriptor *_Atomic descriptor_pages[DESCRIPTOR_PAGES];

// NULL if nothing has been noted near that number.
static inline struct descriptor *descriptor_find(int fd) {
    unsigned index = (unsigned)fd / DESCRIPTORS_PER_PAGE;
    struct descriptor *page = index < DESCRIPTOR_PAGES ? descriptor_pages[index] : NULL;
    return page ? &page[fd % DESCRIPTORS_PER_PAGE] : NULL;
}

static inline bool descriptor_has(int fd, enum descriptor_fact fact) {
    const struct descriptor *descriptor = descriptor_find(fd);
    return descriptor && descriptor->facts & fact;
}

static inline void descriptor_clear(int fd, unsigned facts) {
    struct descriptor *descriptor = descriptor_find(fd);
    if (descriptor && descriptor->facts & facts) descriptor->facts &= ~facts;
}

static inline void descriptor_forget(int fd) { descriptor_clear(fd, ~(unsigned)IS_WRITTEN_BY_LIBC); }

// NULL, with nothing noted, if the table has no room for that number.
struct descriptor *descriptor_set(int fd, unsigned facts);
// The copy of a served one can be exchanged too. It then no longer shares its position, which is better than an error.
void descriptor_note_copy(int fd, int copy_fd);
void descriptors_forget(unsigned first_fd, unsigned last_fd);
