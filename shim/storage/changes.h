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

// A server may have bound an open file to the contents of that moment, as an object store does.
void note_opened_for_writing(int fd);
bool was_opened_for_writing_since(struct identity, int64_t time_ns);

// ---- To the names in a directory ----

unsigned name_changes_in(struct identity directory);
// If the directory is not known, this counts for all.
void note_name_change_in(struct identity directory);
