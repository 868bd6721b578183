// A file that a graph speaks of: a name in a directory, or a descriptor of the program's.
//
// All that a graph wants of one name (its attributes, an open descriptor, its listing or its first
// pages) is fetched by one job, the file's errand, which costs one wake-up of one helper.
#pragma once

#include "fetch/listing.h"
#include "storage/mount.h"
#include "window/freshness.h"
#include "window/window.h"

enum step {
    STEP_STAT = 1 << 0,
    STEP_READLINK = 1 << 1,
    STEP_OPEN = 1 << 2,
    STEP_WARM = 1 << 3,
    STEP_LIST = 1 << 4,
    // A directory is opened with O_PATH, which costs its server nothing. The program gets a spare, which nobody has
    // read.
    STEP_SPARE = 1 << 5,
    ALL_STEPS = (1 << 6) - 1,
};

// When the helpers' descriptor outlasts the errand. A directory's always does.
enum keeping { KEEP_NEVER, KEEP_IF_REMOTE, KEEP_ALWAYS };

// What helpers read and write. The program's thread keeps out while the file's job flies.
struct errand {
    unsigned plan, achieved; // steps
    int phase;
    int directory_fd, fd, spare_fd; // in the helpers' table
    int flags;
    unsigned mode;
    enum keeping keeping;
    struct mount *mount; // known before anything is opened
    bool without_noatime;
    bool was_read;        // so asking for the access time would cost a round trip: see status.h
    bool status_is_of_fd; // taken after the open, so it describes what was opened
    struct statx status;

    // These three are the window's, as they were at the launch.
    int64_t max_bytes_ahead, max_warm_bytes;
    struct identity file_in_use;
    int64_t reserved_bytes;
    bool is_put_off;        // there was no room for its bytes, so it was not opened
    atomic_bool is_overdue; // the program has come to it, or has passed it by

    int64_t list_position;
    struct listing *listing;
    struct block *link;

    // A file of the program's is opened anew through /proc, and must turn out to be the same one.
    bool imports, imports_whole;
    int program_fd, program_thread;
};

struct file {
    struct job job;
    struct file *parent; // NULL for the working directory, and for a file of the program's
    const char *path;    // from there, or from the program's descriptor
    uint32_t hash;       // of its last name
    bool follows;        // a symbolic link in the last name

    unsigned levels_below; // of directories that the graph has listed

    unsigned tried, done; // steps
    unsigned extras;      // steps that go with the open, when that is issued
    bool approved;        // the open is issued or has been made: calls through it may go ahead
    bool is_open;         // `errand.fd` is ready for other jobs
    unsigned borrowers;   // jobs that are using it
    const struct engine *engine;
    struct identity identity;
    struct stamp stamp, listed; // of the open or the link, and of the listing
    uint32_t ticket;            // its place in the mailbox, or 0
    bool is_being_sent;
    int server_files;     // that it counts for
    int64_t stalled_ns;   // that its jobs have waited, until the program uses it
    unsigned typing_jobs; // each of which holds a reference

    int open_flags;
    unsigned open_mode;
    enum keeping keeping;
    int program_fd;         // the program's own descriptor of it, or -1
    int64_t position_bytes; // where the graph expects that to be, or -1

    struct errand errand;
    char path_bytes[];
};

extern const struct object_class file_class;

struct file *file_named(struct file *parent, const char *path, size_t length, bool follows);
// Makes `file` stand for what its path names from the program's descriptor; for the descriptor itself, if `whole`.
void file_import(struct file *, int program_fd, bool whole, bool may_write);

// Launches those of the steps that have not been tried, and first whatever they need of the parent.
// False if they must be asked for again later.
bool file_request(struct file *, struct window *, unsigned steps, int priority);
// The job to wait for, until the file's steps can be launched or are done. NULL if there is none.
struct job *file_obstacle(struct file *);

// Takes its bytes off those that are ahead, and returns them.
int64_t file_take_bytes(struct file *);
// Gives up a directory's spare. A later request opens another.
bool file_drop_spare(struct file *);
// Gives up the helpers' descriptor, if nothing uses it. A later request opens it again.
bool file_rewind(struct file *);
// Forgets the listing, which must not be a directory's last, so that a later request fetches the next part.
void file_move_to_next_part(struct file *);
// Nothing more will be fetched.
void file_abandon(struct file *);

static inline bool file_is_idle(const struct file *file) { return file->job.state == JOB_IDLE; }
static inline bool file_has_next_part(const struct file *file) {
    return file_is_idle(file) && file->errand.listing && file->errand.listing->next_position;
}
static inline bool file_has_failed(const struct file *file, enum step step) {
    return file_is_idle(file) && file->tried & ~file->done & step;
}

static inline bool file_is_directory(const struct file *file) { return S_ISDIR(file->errand.status.stx_mode); }
// What the program would be handed for an open of this idle file, or -1.
static inline int file_fd_to_serve(const struct file *file) {
    return file_is_directory(file) ? file->errand.spare_fd : file->errand.fd;
}

// From errand.c: the helpers' side.
bool errand_begin(struct file *);
bool errand_advance(struct job *);
