// The socket over which open files get from the helpers' descriptor table into the program's. They arrive at the lowest
// free number, just as open would have put them.
//
// It is the one descriptor that we keep in the program's table. It sits at a high number, and is given up as soon as
// the program reaches for that. One window owns it.
#pragma once

#include "base/base.h"

struct window;

// The owner's alone. Each file that is sent has a ticket, and those count up from 1.
struct channel {
    int helpers_end;
    unsigned most_files; // in the socket at once
    uint32_t last_sent, last_received;
};

extern struct channel channel;

enum { CHANNEL_PROGRAMS_END, CHANNEL_HELPERS_END };

// Gives both ends, for the caller to close once the helpers have them.
bool channel_open(const struct window *owner, int ends[2]);
void channel_close(void);
// From any thread that has the program's end: throws away the files that are in the socket, and takes no more.
void channel_empty(int programs_end);
void channel_forget(void); // in the child of a fork
bool channel_belongs_to(const struct window *);

// Takes in the files up to `last_ticket`, and throws away all but the wanted one. Returns its descriptor, or -1.
int channel_receive(uint32_t last_ticket, uint32_t wanted_ticket, bool close_on_exec);

// From any thread: before the program closes, replaces or asks about these descriptors.
void channel_yield(unsigned first_fd, unsigned last_fd);
// From any thread: after the program got a new descriptor.
void channel_make_room(int new_fd);
