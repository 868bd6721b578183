// What the processes of one command share while it runs with `--learn`: the last run's recording, and the draft of the
// next.
//
// Both lie in one segment of System V memory. That needs no descriptor and no name, holds all that a process recorded
// however it ends, and is gone with the last of them. The command's first process, the root, makes it, and tells the
// others where it is by changing the value of FOREACTOR_LEARN.
#pragma once

#include <limits.h>

#include "recording/format.h"
#include "storage/identity.h"

// The start of the segment. Any of the processes can write here, so none trusts it with more than a hint.
struct shared {
    int root_process;
    uint32_t recording_bytes; // which follow, and then the draft does
    _Atomic uint32_t draft_used_bytes;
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
    struct shared *shared; // NULL unless this process takes part
    int segment;
    bool is_root;
    struct tracks tracks; // of the last run
    uint8_t *draft;
    size_t draft_bytes; // 0 for a recording that is only replayed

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

// One line about the recording. Only the root says anything, and only to the user: a child's output may be its
// parent's input.
void session_tell(const char *what, const char *why);
const char *text_of_error(long error);

// Whether no other process takes part.
bool session_is_alone(void);

// What follows the base in an absolute path, or NULL if it lies elsewhere.
const char *session_relative(const char *path);
