// Which pages of a mapping the process has touched. Around each, the kernel also maps a few that it has at hand.
#pragma once

#include "base/base.h"

// Of a file, or of the address space.
struct range {
    int64_t start_bytes, end_bytes;
};

static inline int64_t range_bytes(struct range range) { return range.end_bytes - range.start_bytes; }

typedef void pages_visitor(struct range pages, void *context);

// Visits each stretch of them, in order. False if the kernel will not say. A helper may call this.
bool page_map_visit(struct range addresses, pages_visitor *visit, void *context);
