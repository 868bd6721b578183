// How much of each file the program reads, which is how much of the next ones is worth warming.
//
// It watches the file that the program opened last, and holds it, so that the last close is a helper's. That one is a
// round trip on NFS 4 and SMB.
#pragma once

#include "base/call.h"
#include "control/allowance.h"
#include "window/file.h"

enum { FD_TO_COME = -2 };

struct usage {
    struct file *file;
    struct allowance *allowance;
    int fd; // the program's, or -1 once it is closed
    int64_t warmed_bytes, position_bytes;
    int64_t read_bytes; // from the start, with no gap
    bool has_moved;     // so the file's position does not say what was read

    bool is_known; // the program has been through a file
    bool stops_early;
    int64_t usual_bytes;
};

// The program is opening `file`, of which this much was warmed.
void usage_begin(struct usage *, struct file *, struct allowance *, int64_t warmed_bytes);
void usage_end(struct usage *);

// After each call of the program's.
void usage_note(struct usage *, const struct call *);
// The pages that were warmed of this file have been dropped.
void usage_note_loss(struct usage *, int fd);
// Before it closes `fd`.
void usage_note_close(struct usage *, int fd);

// It has mapped the file, of which any part may be read unseen.
static inline void usage_note_mapping(struct usage *usage, int fd) {
    if (usage->file && fd == usage->fd) usage->read_bytes = INT64_MAX / 2;
}

// A shell reads through a copy of the descriptor, and closes the first at once.
static inline void usage_note_copy(struct usage *usage, int fd, int copy_fd) {
    if (usage->file && fd == usage->fd && copy_fd >= 0) usage->fd = copy_fd;
}

// It has moved the position without reading.
static inline void usage_note_skip(struct usage *usage, int fd) { usage->has_moved |= fd == usage->fd; }

// Through stdio. A seek to the end and back is a common way to learn a file's size.
static inline void usage_note_seek(struct usage *usage, int fd, int64_t offset_bytes, int whence) {
    if (fd == usage->fd && (offset_bytes || whence != SEEK_CUR)) usage->has_moved = offset_bytes || whence != SEEK_SET;
}

static inline int64_t usage_bytes_to_warm(const struct usage *usage) {
    return usage->stops_early ? MIN(usage->usual_bytes, MOST_WARM_BYTES) : MOST_WARM_BYTES;
}
