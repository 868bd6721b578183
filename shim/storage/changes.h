// Changes that this process has made. Timestamps alone would miss some: those of sshfs count whole seconds, and a
// directory's on s3fs never moves. Files share counters by hash, so a clash costs speed and nothing else.
#pragma once

#include "storage/identity.h"

// ---- To a file's contents. They are counted from the first time that anybody asks. ----

enum { CHANGE_COUNTERS = 61 };
static inline unsigned change_counter_of(struct identity file) { return (file.inode ^ file.device) % CHANGE_COUNTERS; }

unsigned changes_to(struct identity);
// After a write to `fd`, or anything else that changes its contents.
void note_output(int fd);
void note_output_anywhere(void);

// ---- To what an open of it gives, or to the names in a directory ----

// After an open for writing, since an object store binds each open file to the contents of one moment; or after a name
// has been made or removed. If it is not known which file that was, this counts for all.
void note_change(struct identity);
bool has_changed_since(struct identity, int64_t time_ns);
