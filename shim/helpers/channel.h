// A socket over which open files get from the helpers' descriptor table into the program's. They arrive at the lowest
// free number, just as open would have put them.
//
// Each graph that serves opens has one, and those are the only descriptors that we keep in the program's table. They
// sit at high numbers, and are given up as soon as the program reaches for those. One window at a time owns a channel.
#pragma once

#include "storage/identity.h"

struct window;

struct channel {
    atomic_bool is_open;
    atomic_int programs_end;
    struct identity identity; // of that
    const struct window *_Atomic owner;

    // The owner's alone. Each file that is sent has a ticket, and those count up from 1.
    int helpers_end;
    unsigned most_files; // in the socket at once
    uint32_t last_sent, last_received;
};

enum { CHANNEL_PROGRAMS_END, CHANNEL_HELPERS_END };

// For good. NULL once all are taken.
struct channel *channel_new(void);
// Gives both ends, for the caller to close once the helpers have them.
bool channel_open(struct channel *, const struct window *asking, int ends[2]);
void channel_close(struct channel *);
// From any thread that has the program's end: throws away the files that are in the socket, and takes no more.
void channel_empty(int programs_end);
void channels_forget(void); // in the child of a fork

// These three accept NULL. A window may leave only while it is sending nothing.
bool channel_claim(struct channel *, const struct window *);
void channel_leave(struct channel *, const struct window *);
static inline bool channel_belongs_to(const struct channel *channel, const struct window *window) {
    return channel && channel->is_open && channel->owner == window;
}

// Takes in the files up to `last_ticket`, and throws away all but the wanted one. Returns its descriptor, or -1.
int channel_receive(struct channel *, uint32_t last_ticket, uint32_t wanted_ticket, bool close_on_exec);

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
