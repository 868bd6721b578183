// The pages of a large mapping that a run has touched.
//
// They are known only when the mapping ends, and are wanted when it starts. So they are a track of their own, which is
// found by the file's name. Its records are reads with RECORD_MAPPED, which no call matches.
#pragma once

#include "base/object.h"
#include "storage/page_map.h"

// An object. NULL for a file that has no name to be recorded by.
struct touches *touches_new(int fd, int64_t offset_bytes, struct range addresses);
// Adds those that the page map shows to the draft, once.
void touches_record(struct touches *);
// Those of the last run, as ranges of addresses that add up to at most `most_bytes`. It may give NULL.
struct block *touches_recall(struct touches *, int64_t most_bytes, size_t *count);
