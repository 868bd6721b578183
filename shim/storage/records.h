// Records as people save them: they end with LF, CRLF, CR or NUL, may be blank, and may follow a byte-order mark.
#pragma once

#include "storage/listing.h"
#include "storage/paths.h"

static inline bool ends_record(char byte) { return !byte || byte == '\n' || byte == '\r'; }

// Takes the next record that is not blank off the front of `rest`. It is empty once there is none.
struct text records_next(struct text *rest);

// Where a path lies in each record, and what the program puts before it.
struct column {
    struct text prefix;
    char opener, closer; // the bytes on either side; or zeros, at the ends of the record
    unsigned openers;    // how many of those come before it
};

// The column that `field` is in. `text` is all that surrounds it.
struct column column_of(struct text field, struct text text);

// The records whole, or only one column of them. NULL if there is no memory.
struct listing *records_in(struct text, const struct column *);
