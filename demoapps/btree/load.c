#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "format.h"

// An empty tree still has a root.
static size_t nodes_for(size_t entries) { return entries ? (entries + BTREE_FANOUT - 1) / BTREE_FANOUT : 1; }

static uint64_t pages_for(size_t records) {
    uint64_t pages = 1;
    size_t nodes = records;
    do pages += nodes = nodes_for(nodes);
    while (nodes > 1);
    return pages;
}

static int write_page(int fd, uint64_t number, const union btree_page *page) {
    ssize_t written = pwrite(fd, page, sizeof *page, (off_t)(number * sizeof *page));
    return written < 0 ? -errno : written == sizeof *page ? 0 : -ENOSPC;
}

// Every page is tried, even after a failure. That makes each write certain, which lets a plugin issue it early.
// A call that was inlined could not be wrapped.
__attribute__((noinline)) int btree_write_level(int fd, uint32_t level, uint64_t first_page,
                                                const struct btree_entry *entries, size_t count) {
    int first_error = 0;
    for (size_t i = 0; i < nodes_for(count); i++) {
        size_t left = count - i * BTREE_FANOUT, taken = left < BTREE_FANOUT ? left : BTREE_FANOUT;
        union btree_page page = {.node = {.page = first_page + i, .level = level, .count = (uint32_t)taken}};
        if (taken) memcpy(page.node.entries, entries + i * BTREE_FANOUT, taken * sizeof *entries);
        int error = write_page(fd, page.node.page, &page);
        if (!first_error) first_error = error;
    }
    return first_error;
}

// Writes this level and all above it, and notes the root in the header.
static int write_levels(int fd, uint32_t level, uint64_t first_page, const struct btree_entry *entries, size_t count,
                        struct btree_header *header) {
    int error = btree_write_level(fd, level, first_page, entries, count);
    size_t nodes = nodes_for(count);
    header->root_level = level;
    header->root_page = first_page;
    if (error || nodes == 1) return error;

    struct btree_entry *children = malloc(nodes * sizeof *children);
    if (!children) return -ENOMEM;
    for (size_t i = 0; i < nodes; i++)
        children[i] = (struct btree_entry){entries[i * BTREE_FANOUT].key, first_page + i};
    error = write_levels(fd, level + 1, first_page + nodes, children, nodes, header);
    free(children);
    return error;
}

static int flush(int fd) { return fdatasync(fd) == 0 ? 0 : -errno; }

int btree_load(int fd, const struct btree_entry *records, size_t count) {
    for (size_t i = 1; i < count; i++)
        if (records[i - 1].key >= records[i].key) return -EINVAL;

    // A full disk shows at once this way, and no write has to extend the file, which ext4 does for one at a time.
    if (fallocate(fd, 0, 0, (off_t)(pages_for(count) * BTREE_PAGE_BYTES)) != 0 && errno != EOPNOTSUPP) return -errno;

    union btree_page first = {.bytes = BTREE_MAGIC};
    first.header.record_count = count;
    int error = write_levels(fd, 0, 1, records, count, &first.header);

    // The header goes last, so that a crash leaves either the whole tree or a file that does not open.
    if (!error) error = flush(fd);
    if (!error) error = write_page(fd, 0, &first);
    return error ? error : flush(fd);
}
