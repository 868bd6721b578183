// The job that fetches all that a graph wants of one name: its attributes, an open descriptor, its first pages, its
// listing or its link.
#pragma once

#include "fetch/absence.h"
#include "fetch/job.h"
#include "storage/listing.h"
#include "storage/mount.h"

enum step {
    STEP_STAT = 1 << 0,
    STEP_READLINK = 1 << 1,
    STEP_OPEN = 1 << 2, // a directory is opened with O_PATH, which costs its server nothing
    STEP_WARM = 1 << 3,
    STEP_LIST = 1 << 4,
    STEP_OPEN_UNREAD = 1 << 5, // a directory's second descriptor, which nobody reads before the program gets it
    STEP_ACL = 1 << 6,
    ALL_STEPS = (1 << 7) - 1,
};

// When the helpers' descriptor outlasts the job. A directory's always does.
enum keeping { KEEP_NEVER, KEEP_IF_REMOTE, KEEP_ALWAYS };

// What an open has to respect.
struct file_limits {
    int64_t max_bytes_ahead, max_warm_bytes; // for all files, and for this one
    _Atomic int64_t *bytes_ahead;
    struct identity file_in_use; // by the program. Another open may empty its cache.
    bool closes_own_files;       // the graph has side effects, and closes a file before it removes it
};

// A file of the program's, which is opened anew through /proc, and must turn out to be the same one.
struct import {
    enum { IMPORT_NOTHING, IMPORT_PATH, IMPORT_DESCRIPTOR } kind;
    int fd, thread;
};

struct file_job {
    struct job job;

    // What to do.
    unsigned plan;             // steps
    int directory_fd;          // descriptors here are in the helpers' table
    uint64_t directory_device; // or 0
    const char *path;
    bool follows; // a symbolic link in the last name
    int flags;
    unsigned mode;
    enum keeping keeping;
    unsigned epoch; // when the open was planned
    bool is_for_stdio;
    bool reads_are_known; // the graph says which parts of the file the program will read
    bool expects_absence; // the path is absolute, and is likely to lead nowhere
    int64_t list_position;
    struct import import;
    struct file_limits limits;
    atomic_bool is_given_up; // the program has made its own open, or has passed it by

    // How it is going.
    int phase;
    bool without_noatime;
    struct statx_timestamp first_mtime; // before the open
    uint64_t first_size_bytes;
    bool was_read; // so asking for the access time would cost a round trip: see STATX_BUT_ATIME

    // What came of it.
    unsigned achieved; // steps
    int fd, unread_fd;
    struct identity claimed; // along with `fd`: see storage/early_reads.h
    struct mount *mount;     // known once the attributes are
    struct statx status;
    bool status_is_of_fd; // taken after the open, so it describes what was opened
    bool is_one_version;  // the page cache has all of it, as it was at one time, or none
    int64_t reserved_bytes;
    bool is_deferred; // there was no room for its bytes, so it was not opened
    struct listing *listing;
    struct block *link;
    const char *absent_rest; // of the path, from a name that is missing. `status` is then its directory's.
};

// Both set up the next operation, if there is one.
bool file_job_begin(struct file_job *);
bool file_job_advance(struct job *);

static inline struct identity file_job_take_claim(struct file_job *fetch) {
    struct identity claimed = fetch->claimed;
    fetch->claimed = (struct identity){0};
    return claimed;
}
