// Whether an early result may still be handed to the program.
//
// It may not after a second, nor once the process may have heard from another: whatever that one
// did must be seen. Writes by this process spoil only what was read from the same file.
#pragma once

#include "storage/changes.h"

// Taken before the early call starts.
struct stamp {
    unsigned epoch;
    int64_t time_ns;
};

struct stamp stamp_now(void);
bool stamp_is_fresh(struct stamp);
// False once every stamp has expired, when there is nothing for a wrapper to spoil.
bool may_hold_fresh_results(void);
// It changes whenever the process may have heard from another.
unsigned current_epoch(void);

// 0 while there is nothing to spoil. Wrappers then spare themselves even the calls of these two.
extern _Atomic int64_t watching_input_until_ns;
void note_watched_input(int fd, bool sockets_count);
void note_watched_descriptor_change(unsigned first_fd, unsigned last_fd);

// After a wait, a sleep, a lock or a message, and after a change of directory or of rights.
void note_synchronisation(void);
// After a read from `fd`, which counts if that is a pipe, a socket or a terminal.
static inline void note_input(int fd, bool sockets_count) {
    if (RARELY(watching_input_until_ns)) note_watched_input(fd, sockets_count);
}
// The descriptor that was served last is known to be none of those, until the program closes or replaces it.
void note_served_file(int fd, struct stamp opened);
bool is_fresh_served_file(int fd);
// Before a close or a dup2, and after a change of flags.
static inline void note_descriptor_change(unsigned first_fd, unsigned last_fd) {
    if (RARELY(watching_input_until_ns)) note_watched_descriptor_change(first_fd, last_fd);
}
// F_GETFL, remembered until such a change, and for a millisecond at most. Only for use while a stamp is fresh.
long flags_of_descriptor(int fd);
