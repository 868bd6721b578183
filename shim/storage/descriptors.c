#include "storage/descriptors.h"

#include "base/heap.h"

// Most processes need no other. Pages are never freed.
static struct descriptor first_page[DESCRIPTORS_PER_PAGE];
struct descriptor *_Atomic descriptor_pages[DESCRIPTOR_PAGES];

static void add_page(unsigned index) {
    struct descriptor *page = index ? heap_allocate_zeros(sizeof first_page) : first_page, *none = NULL;
    if (!page) return;
    if (!atomic_compare_exchange_strong(&descriptor_pages[index], &none, page) && index)
        heap_free(page, sizeof first_page);
}

struct descriptor *descriptor_set(int fd, unsigned facts) {
    unsigned index = (unsigned)fd / DESCRIPTORS_PER_PAGE;
    if (index < DESCRIPTOR_PAGES && !descriptor_pages[index]) add_page(index);
    struct descriptor *descriptor = descriptor_find(fd);
    if (descriptor && ~descriptor->facts & facts) descriptor->facts |= facts;
    return descriptor;
}

void descriptor_note_copy(int fd, int copy_fd) {
    if (fd == copy_fd) return;
    descriptor_forget(copy_fd);
    struct descriptor *copy = descriptor_has(fd, IS_SERVED) ? descriptor_set(copy_fd, IS_SERVED) : NULL;
    if (copy) copy->served_ns = 0;
}

void descriptors_forget(unsigned first_fd, unsigned last_fd) {
    for (unsigned fd = first_fd; fd <= MIN(last_fd, DESCRIPTOR_PAGES * DESCRIPTORS_PER_PAGE - 1u); fd++) {
        if (descriptor_find((int)fd))
            descriptor_forget((int)fd);
        else
            fd |= DESCRIPTORS_PER_PAGE - 1;
    }
}
