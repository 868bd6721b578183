// The share of its host's limits that the library may take. helpers/helpers.c gives it all back.
#pragma once

#include "control/tuning.h"

// Bytes that may be read ahead and not yet used. The page cache counts against a control group's memory, and what does
// not fit is evicted before the program gets to it. The first call reads the limit.
int64_t budget_bytes_ahead(void);

// What the page cache could have now, on the machine and in the control group.
int64_t budget_free_memory_bytes(void);

// Descriptors that the process holds at servers, or is about to, or has yet to close. See SERVER_FILES.
extern atomic_int server_files;
// How many those may be. It falls for good each time that a server seems to be full.
int budget_server_files(void);
void budget_note_full_server(void);
// Servers have many words for that, and sshfs says EPERM.
static inline bool may_mean_server_is_full(int64_t result) {
    return result == -EMFILE || result == -ENFILE || result == -EPERM || result == -EIO || result == -EAGAIN ||
           result == -EBUSY || result == -ENOMEM || result == -EREMOTEIO;
}

// Whether helpers have opened a regular file at a server since they were last stopped. Such a file cannot be removed
// cleanly while it is open.
extern atomic_bool has_opened_remote_files;

// Descriptors that may be in the helpers' table.
unsigned budget_open_files(void);

// Measures the room under the limits on tasks and on address space, and holds the heap to its share. Returns how many
// threads may start now.
unsigned budget_measure(void);
// Before the program starts a process or a thread. False if it may need the room that helpers have taken.
bool budget_allows_new_task(void);

// Gives the heap its share of the address space, and returns what is left for stacks. `budget_measure` does so too.
int64_t budget_limit_heap(void);
