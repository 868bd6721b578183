// What the gate tells the read-ahead of large files. fetch/readahead.h has the policy.
#pragma once

#include "base/call.h"
#include "fetch/readahead.h"
#include "graph/thread.h"

// False for a file that is not to be read ahead of. Otherwise it brings `ahead` up to date with it.
bool large_file_examine(int fd, struct readahead *ahead, struct identity *);
// How long one byte there takes to read, or 0 if the kernel's own read-ahead would do.
int64_t large_file_probe(int fd, int64_t offset_bytes);

// ---- Descriptors (large_reads.c) ----

// One call that takes bytes from a descriptor, by whatever means.
struct transfer {
    int fd;
    int64_t offset_bytes; // or AT_POSITION
    size_t size_bytes;    // at most

    int64_t waited_ns;       // by the thread, before it
    struct mapping *mapping; // through which a helper fetches what it asks for
};

void transfer_begin(struct transfer *);
// The call has taken this many bytes. If a graph has predicted it, that is left to read ahead. Returns whether the
// bytes had been asked for.
bool transfer_end(struct transfer *, int64_t size_bytes, bool was_predicted);
// In the child of a fork.
void transfers_forget(void);

// ---- Mappings (mappings.c) ----

// After the program has mapped a file. True if it is large, and so is taken care of here.
bool mappings_add(int fd, int64_t offset_bytes, uintptr_t address, size_t size_bytes);
// The program is about to unmap these addresses, or has mapped something over them. No helper then uses them.
void mappings_remove(uintptr_t address, size_t size_bytes);
// Helpers stop watching when nothing happens, and at barriers. This starts them again if pages are being waited for.
void mappings_resume(void);
// In the child of a fork.
void mappings_forget(void);
// Entered, with `--learn`, before the recording is saved.
void mappings_record(void);

// Entered. Has a helper fetch this part of the descriptor's file, through a mapping of our own. It may give NULL.
struct mapping *mapping_fetch(const struct readahead *, struct range);
void mapping_close(struct mapping *);
