// Turning a thread's calls into records.
//
// Most calls need none: reads that go on where the last one ended only lengthen its record, and what has just been
// asked for is in the kernel's caches. A later run leaves out the same calls, so its records can be looked for among
// this one's.
#pragma once

#include "base/call.h"
#include "recording/draft.h"

enum { RECENT_CALLS = 2048 };

// All zeros at the start.
struct recorder {
    struct record record; // of the last call
    uint8_t *opening;     // the record of an open that has yet to return
    uint8_t *directory;   // of the last one that was opened
    struct draft_track track;
    uint32_t recent[RECENT_CALLS]; // hashes
    uint32_t *last_recent;         // the last call's among those, or NULL

    // The descriptor whose path was asked for last.
    int named_fd;
    char name[MAX_RECORD_PATH];
};

enum noted {
    NOTED_NOTHING,
    NOTED_REPEAT,
    NOTED_RECORD, // it is in `record`
};

// Before the call, whose path can be read. `is_unseen` is for an open that libc makes for itself.
enum noted recorder_note(struct recorder *, const struct call *, bool is_unseen);
void recorder_note_child(struct recorder *);
// Before a name is made, removed or changed. An empty path stands for `directory` itself.
void recorder_note_change(struct recorder *, int directory, const char *path);

// These neither allocate nor wait.
void recorder_note_result(struct recorder *, const struct call *);
void recorder_note_listing(struct recorder *);
