// What the processes of one command share while it runs with `--learn`: the last run's tracks, and the draft of the
// next recording.
//
// Both lie in one segment, after its head. The command's first process, the root, makes it, and tells the others where
// it is by changing the value of FOREACTOR_LEARN. All who take part are one user.
#pragma once

#include <limits.h>

#include "recording/format.h"
#include "storage/identity.h"

// The last run's tracks are sorted into groups by their program, so that a process maps little but its own.
enum { TRACK_GROUPS = 256 };

// The head of the segment. Any of the processes can write here, so none trusts it with more than a hint.
struct shared {
    int root_process;
    bool had_recording;
    unsigned missing_folders;                // at the start: see folders.h
    uint32_t group_starts[TRACK_GROUPS + 1]; // among the tracks; the last is their end
    _Atomic uint32_t draft_used_bytes;
    _Atomic uint32_t track_bytes; // that the draft would take in a file
    atomic_bool is_full;
    _Atomic uint32_t saved_digest; // of the tracks that were saved last
    _Atomic int64_t start_ns, next_save_ns;
    char base[MAX_RECORD_PATH], base_alias[MAX_RECORD_PATH];
    uint32_t label_bytes;
    char label[MAX_LABEL_BYTES];
    atomic_bool has_changed_names;
    _Atomic uint8_t changed_names[128 << 10]; // see recorder.c
};

struct session {
    struct shared *shared; // NULL unless this process has taken part
    bool is_root;
    bool was_filtered;            // by seccomp, when the command started
    long user, owner;             // this process's, and the one who started the command
    atomic_bool has_left;         // on becoming another user
    atomic_bool is_out_of_memory; // so this process records no more
    struct tracks tracks;         // of the last run, in this program's group

    // In the segment. There is no draft for a recording that is only replayed.
    size_t tracks_start, tracks_bytes, draft_start, draft_bytes;

    uint32_t program, command; // this process's
    // The root's working directory at its start, and the shell's name for that, if it is another.
    char base[MAX_RECORD_PATH], base_alias[MAX_RECORD_PATH];
    char file[PATH_MAX];
    struct identity root_directory, standard_error; // at the start
};

extern struct session session;

// From the constructor, with all of the program's arguments. False unless the user has asked for a recording, and it
// can be had.
bool session_begin(char *const *arguments);

// Whether the process is still the user who took part. If not, it lets go of the segment for good. This is asked before
// each record and each save, since the change may have been made unseen.
bool session_check_user(void);

// Whether a seccomp filter has come since the command started. It may kill a process that starts another, so there are
// no more errands.
bool session_is_confined(void);

// One line about the recording. Only the root says anything, and only to the user: a child's output may be its
// parent's input.
void session_tell(const char *what, const char *why);
const char *text_of_error(long error);

// What follows the base in an absolute path, or NULL if it lies elsewhere.
const char *session_relative(const char *path);
