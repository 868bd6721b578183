// A file that a graph speaks of: a name in a directory, or a descriptor of the program's.
#pragma once

#include "coherence/coherence.h"
#include "window/window.h"

struct file {
    struct file_job fetch;
    struct file *parent; // NULL for the working directory, and for a file of the program's
    uint32_t hash;       // of its last name

    unsigned levels_below; // of directories that the graph has listed

    unsigned tried, done; // steps
    unsigned extras;      // steps that go with the open, when that is issued
    bool approved;        // the open is issued or has been made: calls through it may go ahead
    bool is_open;         // `fetch.fd` is ready for other jobs
    unsigned borrowers;   // jobs that are using it
    unsigned connection;  // whose table its descriptors are in
    struct identity identity;
    struct stamp stamp, listed; // of the open or the link, and of the listing
    int server_files;           // that it counts for
    int64_t stalled_ns;         // that its jobs have waited, until the program uses it
    unsigned type_lookups;      // each of which holds a reference
    int64_t last_lookup_ns;     // when one of them last ended

    int64_t expected_bytes; // that the program will read from its start, if the graph knows; or 0

    int open_flags;
    unsigned open_mode;
    enum keeping keeping;
    int program_fd;         // the program's own descriptor of it, or -1
    int64_t position_bytes; // where the graph expects that to be, or -1

    char path_bytes[];
};

extern const struct object_class file_class;

struct file *file_named(struct file *parent, const char *path, size_t length, bool follows);
// Makes `file` stand for what its path names from the program's descriptor; for the descriptor itself, if `whole`.
void file_import(struct file *, int program_fd, bool whole, bool may_write);

// Queues those of the steps that have not been tried, and first whatever they need of the parent.
// False if they must be asked for again later.
bool file_request(struct file *, struct window *, unsigned steps, int priority);
// The job to wait for, until the file's steps can be queued or are done. NULL if there is none.
struct job *file_blocker(struct file *);

// Takes its bytes off those that are ahead, and returns them.
int64_t file_take_bytes(struct file *);
// Gives up a directory's unread descriptor. A later request opens another.
bool file_close_unread(struct file *);
// Gives up the helpers' descriptor, if nothing uses it. A later request opens it again.
bool file_rewind(struct file *);
// Forgets the listing, which must not be a directory's last, so that a later request fetches the next part.
void file_move_to_next_part(struct file *);
// Nothing more will be fetched.
void file_abandon(struct file *);

static inline bool file_is_idle(const struct file *file) { return file->fetch.job.state == JOB_IDLE; }
static inline bool file_is_claimed(const struct file *file) {
    return file_is_idle(file) && identity_is_known(file->fetch.claimed);
}
static inline bool file_has_next_part(const struct file *file) {
    return file_is_idle(file) && file->fetch.listing && file->fetch.listing->next_position;
}
static inline bool file_has_failed(const struct file *file, enum step step) {
    return file_is_idle(file) && file->tried & ~file->done & step;
}

static inline bool file_is_directory(const struct file *file) { return S_ISDIR(file->fetch.status.stx_mode); }
// What the program would be handed for an open of this idle file, or -1.
static inline int file_fd_to_serve(const struct file *file) {
    return file_is_directory(file) ? file->fetch.unread_fd : file->fetch.fd;
}
