// What the writer and the reader of a tree agree on, besides the nodes.
#pragma once

#include "btree.h"

#define BTREE_MAGIC "B+-tree, v1\n"

// Enough levels for 2^64 records.
enum { BTREE_MOST_LEVELS = 9 };

struct btree_header {
    char magic[12];
    uint32_t root_level;
    uint64_t root_page;
    uint64_t record_count;
};

// Aligned for O_DIRECT.
union btree_page {
    _Alignas(BTREE_PAGE_BYTES) char bytes[BTREE_PAGE_BYTES];
    struct btree_header header;
    struct btree_node node;
};

_Static_assert(sizeof(struct btree_node) == BTREE_PAGE_BYTES, "a node fills a page");
