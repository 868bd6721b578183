// Whether this process can write to a file behind our back, so that bytes which were read early may be old.
//
// libc makes the writes of stdio and POSIX aio itself, and the kernel makes those of Linux aio, io_uring and mappings.
// Timestamps prove nothing about them: they move in ticks, before the bytes land, and on FUSE maybe not at all. So it
// is the routes that are watched, and a file that has one is not served.
#pragma once

#include "storage/identity.h"

enum writers {
    WRITERS_NONE,
    WRITERS_SEEN, // it is open for writing, and storage/changes.h counts the writes that go through libc's functions
    WRITERS_UNSEEN,
};

// Ask this after changes_to, and before the early read. Whatever opens a route later counts as a change.
enum writers writers_of(struct identity file);

// The answer holds for this long. A ring that is set up unseen within that time has made only writes that are as young.
#define WRITERS_LIFE_NS (100 * NS_PER_MS)

// After an open for writing.
void writers_note_open(int fd);
// Before libc gets a descriptor to write to.
void writers_note_unseen(int fd);
// After a shared mapping has been made, which may outlast every descriptor.
void writers_note_mapping(int fd);
// Before the process sets up or uses a queue in the kernel, whose requests may name any descriptor.
void writers_note_kernel_queue(void);
