// A B+-tree in a file, from 64-bit keys to 64-bit values. It is loaded in bulk, and then only read.
//
// Page 0 is the header. The leaves follow, then each level above them, and last the root. Numbers are in the
// machine's byte order. Functions return 0 or a negative errno, and -EUCLEAN means that the file is damaged.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { BTREE_PAGE_BYTES = 4096, BTREE_FANOUT = 255 };

// In a leaf, a record. Above the leaves, the first key of a child and that child's page.
struct btree_entry {
    uint64_t key, value;
};

struct btree_node {
    uint64_t page;  // its own, which shows up a misplaced read or write
    uint32_t level; // 0 for a leaf
    uint32_t count;
    struct btree_entry entries[BTREE_FANOUT];
};

struct btree {
    int fd;
    uint32_t root_level;
    uint64_t root_page;
    uint64_t record_count;
};

typedef void btree_visitor(void *context, const struct btree_entry *records, size_t count);

// Fills an empty file and makes it durable. The keys must ascend strictly. The file may be open with O_DIRECT.
int btree_load(int fd, const struct btree_entry *records, size_t count);

// Writes one level's entries, packed into consecutive pages. A step of btree_load.
int btree_write_level(int fd, uint32_t level, uint64_t first_page, const struct btree_entry *entries, size_t count);

// The descriptor stays the caller's.
int btree_open(struct btree *, int fd);

// Gives -ENOENT if there is no such key.
int btree_get(const struct btree *, uint64_t key, uint64_t *value);

// Visits the records from `low` to `high`, both included, in order and a leaf at a time.
int btree_scan(const struct btree *, uint64_t low, uint64_t high, btree_visitor *, void *context);
