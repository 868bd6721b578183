// How an open file gets from the helpers' descriptor table into the program's: over a socket, from
// which it arrives at the lowest free number, just as open would have put it.
//
// The socket is the one descriptor that we keep in the program's table. It sits at a high number,
// and is given up as soon as the program reaches for that. One window owns it.
#pragma once

#include "window/file.h"

// Returns the helpers' end, for the caller to close once they have it, or -1.
int mailbox_open(struct window *owner);
void mailbox_close(void);
void mailbox_forget(void); // in the child of a fork

// Before the program closes, replaces or asks about these descriptors.
void mailbox_yield(unsigned first_fd, unsigned last_fd);
// After the program got a new descriptor.
void mailbox_make_room(int new_fd);

bool mailbox_belongs_to(const struct window *);

// Files are sent ahead, in the order in which the program will want them. False if there is no room now.
bool mailbox_send(struct window *, struct file *);
// Returns the program's new descriptor, or -1. Files that were sent before this one are thrown away.
int mailbox_receive(struct window *, struct file *, bool close_on_exec);
// Throws away all that has been sent.
void mailbox_empty(struct window *);
