// The descriptors that this process holds on spool files.
//
// A descriptor in this table is the only one of its open file. So it can be taken over: the process opens the real
// file, puts that under the same number, and copies in what it has written so far. That is done before the descriptor
// could be copied, by dup or by a child, and before any call that only the real file can answer.
//
// Where that fails, the descriptor leaves the table and stays on the spool file, which the writer goes on copying until
// the last holder has closed it.
#pragma once

#include <stdio.h>

#include "base/base.h"

struct spooled {
    _Atomic enum { SPOOLED_FREE, SPOOLED_CHANGING, SPOOLED_HELD } state;
    atomic_uint users; // calls in progress, which a take-over waits for
    atomic_int fd;
    _Atomic uint32_t file;
    FILE *_Atomic stream;
    uint64_t device; // of the real file
    int64_t opened_ns;
};

extern atomic_uint spooled_count;

bool spooled_has_room(void);
void spooled_add(int fd, uint32_t file, uint64_t device, FILE *stream);
// Before these numbers are closed.
void spooled_remove(unsigned first_fd, unsigned last_fd);

// Around a call on `fd`. They give and accept NULL for one that is not in the table.
struct spooled *spooled_enter(int fd);
void spooled_leave(struct spooled *);

// Whether the file, with so much more, is too large or has been open too long to stay in the spool.
bool spooled_has_outgrown(const struct spooled *, uint64_t more_bytes);

// The caller must not have entered. Returns the server's error, if that is why it failed, or else 0.
long spooled_take_over(int fd);
void spooled_take_over_file(uint32_t file);
void spooled_take_over_all(void);
void spooled_forget(void); // in the child of a fork
