// Records as people save them: they end with LF, CRLF, CR or NUL, may be blank, and may follow a byte-order mark.
#pragma once

#include "storage/listing.h"
#include "storage/paths.h"

static inline bool ends_record(char byte) { return !byte || byte == '\n' || byte == '\r'; }

// The part of `text` that names this path, or an empty one: either the whole path, or a whole field that is the path's
// last names. `prefix_length` is then how much of the path comes before those.
struct text field_naming(struct text text, struct text path, size_t *prefix_length);

// Where a path lies in each record, and what the program puts before it. Its texts are borrowed.
struct column {
    struct text prefix;
    struct text opener, closer; // the punctuation on either side; or nothing, at the ends of the record
    unsigned openers;           // how many of those come before it, or 0 if each has a path after it
    bool skips_comments;        // records that start with a sign, which its own do not
};

// The column that two fields are in. `text` is all that surrounds them.
struct column column_of(struct text field, struct text other_field, struct text text);

// The records whole, or only one column of them. NULL if there is no memory.
struct listing *records_in(struct text, const struct column *);
// The start of the record that `at` is in.
const char *record_start(struct text, const char *at);
