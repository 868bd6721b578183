// A socket over which open files get from the helpers' descriptor table into the program's. They arrive at the lowest
// free number, just as open would have put them.
//
// Each graph that serves opens has one, and those are the only descriptors that we keep in the program's table. They
// sit at high numbers, and are given up as soon as the program reaches for those.
#pragma once

#include "storage/identity.h"

struct channel {
    atomic_bool is_open;
    atomic_int programs_end, helpers_end;
    struct identity identity; // of the first
    brief_lock turn;          // held from before a file is sent until it has been received, so there is at most one
};

enum { CHANNEL_PROGRAMS_END, CHANNEL_HELPERS_END };

// For good. NULL once all are taken.
struct channel *channel_new(void);
// Gives both ends, for the caller to close once the helpers have them.
bool channel_open(struct channel *, int ends[2]);
void channel_close(struct channel *);
void channels_forget(void); // in the child of a fork

// On a helper. Returns a negative errno if it fails.
long channel_send(int helpers_end, int fd);
// Returns the new descriptor, or -1.
int channel_receive(struct channel *, bool close_on_exec);

// The two below are on the path of every open and close, and most processes never have a channel.
extern atomic_uint channel_count;
void channels_yield(unsigned first_fd, unsigned last_fd);
void channels_make_room(int new_fd);

// From any thread: before the program closes, replaces or asks about these descriptors.
static inline void channel_yield(unsigned first_fd, unsigned last_fd) {
    if (RARELY(channel_count)) channels_yield(first_fd, last_fd);
}
// From any thread: after the program got a new descriptor.
static inline void channel_make_room(int new_fd) {
    if (RARELY(channel_count)) channels_make_room(new_fd);
}
