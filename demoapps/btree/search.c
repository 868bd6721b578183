#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "format.h"

static int read_page(int fd, uint64_t number, union btree_page *page) {
    if (number > INT64_MAX / sizeof *page) return -EUCLEAN;
    ssize_t got = pread(fd, page, sizeof *page, (off_t)(number * sizeof *page));
    return got < 0 ? -errno : got == sizeof *page ? 0 : -EUCLEAN;
}

// Levels fall by one on the way down, so not even a damaged tree leads in a circle.
static int read_node(int fd, uint64_t number, uint32_t level, union btree_page *page) {
    int error = read_page(fd, number, page);
    if (error) return error;
    const struct btree_node *node = &page->node;
    return node->page == number && node->level == level && node->count <= BTREE_FANOUT ? 0 : -EUCLEAN;
}

int btree_open(struct btree *tree, int fd) {
    union btree_page page;
    int error = read_page(fd, 0, &page);
    if (error) return error;
    const struct btree_header *header = &page.header;
    if (memcmp(header->magic, BTREE_MAGIC, sizeof header->magic) != 0) return -EUCLEAN;
    if (header->root_level >= BTREE_MOST_LEVELS) return -EUCLEAN;
    *tree = (struct btree){fd, header->root_level, header->root_page, header->record_count};
    return 0;
}

// The number of entries whose keys are at most `key`.
static uint32_t count_up_to(const struct btree_node *node, uint64_t key) {
    uint32_t low = 0, high = node->count;
    while (low < high) {
        uint32_t middle = (low + high) / 2;
        if (node->entries[middle].key <= key)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

int btree_get(const struct btree *tree, uint64_t key, uint64_t *value) {
    union btree_page page;
    uint64_t number = tree->root_page;
    for (uint32_t level = tree->root_level;; level--) {
        int error = read_node(tree->fd, number, level, &page);
        if (error) return error;
        uint32_t count = count_up_to(&page.node, key);
        if (count == 0) return -ENOENT;
        const struct btree_entry *entry = &page.node.entries[count - 1];
        if (level > 0) {
            number = entry->value;
        } else if (entry->key == key) {
            *value = entry->value;
            return 0;
        } else {
            return -ENOENT;
        }
    }
}

struct scan {
    int fd;
    uint64_t low, high;
    btree_visitor *visit;
    void *context;
};

static int scan_node(const struct scan *scan, uint64_t number, uint32_t level) {
    union btree_page page;
    int error = read_node(scan->fd, number, level, &page);
    if (error) return error;
    const struct btree_node *node = &page.node;
    uint32_t end = count_up_to(node, scan->high);

    if (level == 0) {
        uint32_t first = scan->low ? count_up_to(node, scan->low - 1) : 0;
        if (first < end) scan->visit(scan->context, node->entries + first, end - first);
        return 0;
    }
    // The last child that starts at or before `low` may reach into the range.
    uint32_t before = count_up_to(node, scan->low);
    for (uint32_t i = before ? before - 1 : 0; i < end && !error; i++)
        error = scan_node(scan, node->entries[i].value, level - 1);
    return error;
}

int btree_scan(const struct btree *tree, uint64_t low, uint64_t high, btree_visitor *visit, void *context) {
    struct scan scan = {tree->fd, low, high, visit, context};
    return scan_node(&scan, tree->root_page, tree->root_level);
}
