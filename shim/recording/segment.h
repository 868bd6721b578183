// The System V memory that the processes of one command share. It needs no descriptor and no name, holds all that a
// process recorded however that ends, and is gone with the last of them.
//
// It is large and mostly empty, and all that a process maps counts towards mlockall and `ulimit -v`. So a process maps
// only the head, and a window on each part that it uses.
#pragma once

#include "base/base.h"

size_t segment_round_up(size_t size_bytes); // to whole pages

// Both return the head, or NULL. A segment can be joined only by the user who made it.
void *segment_make(size_t size_bytes, size_t head_bytes, int *id);
void *segment_join(int id, int maker_process, size_t head_bytes);
// Whether the limit on address space leaves room for the moment in which a segment is mapped whole.
bool segment_fits(size_t size_bytes);
size_t segment_size_bytes(void);

enum window_kind {
    WINDOW_INHERITED, // the child of a fork has it too
    WINDOW_PRIVATE,   // in the child of a fork it is blank
};

// A part of the segment, which stays mapped for good. NULL if it cannot be had.
void *segment_window(size_t offset_bytes, size_t size_bytes, enum window_kind);
// The start of the segment, up to any size, until it is given back.
void *segment_borrow(size_t size_bytes);
void segment_give_back(void *, size_t size_bytes);

// Whether no other process has any of it.
bool segment_is_ours_alone(void);

// The head and the windows become private and blank. They stay where they are, since other threads may be using them.
void segment_leave(void);
