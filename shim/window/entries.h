// Serving a directory's entries from a listing that a helper has read.
//
// The program's descriptor has not been read, and stays so. Its stream gets a copy of the records, which is to it what
// glibc's own buffer would be: a view from the moment of the first readdir. The descriptor is moved to the directory's
// end, where a plain readdir would have left it for whoever shares it.
//
// A stream belongs to whichever thread is using it, so only claiming a slot needs to be atomic.
#pragma once

#include "window/file.h"

struct entries;

// Gives the stream this directory's listing, if that is whole and fresh, and the stream is an unread one of it.
struct entries *entries_attach(DIR *, const struct file *directory);

extern atomic_uint served_stream_count;
struct entries *entries_find(const DIR *);
// NULL for a stream that is not being served.
static inline struct entries *entries_of(const DIR *stream) {
    return RARELY(atomic_load_explicit(&served_stream_count, memory_order_relaxed)) && stream ? entries_find(stream)
                                                                                              : NULL;
}
void entries_detach(struct entries *); // or NULL

// NULL at the end.
struct dirent64 *entries_next(struct entries *);
// Returns 0, ENOENT at the end, or ENAMETOOLONG for an entry that does not fit.
int entries_copy_next(struct entries *, struct dirent64 *copy);
long entries_tell(const struct entries *);
// False for a position that is not just after one of its entries.
bool entries_seek(struct entries *, long position);
// How many times the program has asked for an entry.
size_t entries_asked(const struct entries *);
