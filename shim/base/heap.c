// Free lists for each power of two, over mappings that are kept. Larger blocks are mapped one by one.
#include "base/heap.h"

#include <sys/mman.h>

#include "base/base.h"

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(address, size) (void)0
#define ASAN_UNPOISON_MEMORY_REGION(address, size) (void)0
#endif

enum { SMALLEST_SHIFT = 5, LARGEST_SHIFT = 20, SLAB_BYTES = 64 << 10, BUDGET_BYTES = 48 << 20 };

struct size_class {
    brief_lock lock;
    void *freed; // linked through each block's first word
    char *unused, *unused_end;
};

static struct size_class classes[LARGEST_SHIFT + 1];
static atomic_size_t mapped_bytes;

static void *map_within_budget(size_t size_bytes) {
    if (size_bytes > BUDGET_BYTES) return NULL;
    long address = -ENOMEM;
    if (atomic_fetch_add(&mapped_bytes, size_bytes) + size_bytes <= BUDGET_BYTES)
        address = sys(mmap, NULL, size_bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (address > 0) return (void *)address;
    mapped_bytes -= size_bytes;
    return NULL;
}

static unsigned shift_for(size_t size_bytes) {
    return size_bytes <= 1u << SMALLEST_SHIFT ? SMALLEST_SHIFT : 64 - (unsigned)__builtin_clzl(size_bytes - 1);
}

static void *carve(struct size_class *class, size_t block_bytes) {
    if (class->unused == class->unused_end) {
        size_t slab_bytes = MAX(block_bytes, (size_t)SLAB_BYTES);
        char *slab = map_within_budget(slab_bytes);
        if (!slab) return NULL;
        ASAN_POISON_MEMORY_REGION(slab, slab_bytes);
        class->unused = slab;
        class->unused_end = slab + slab_bytes;
    }
    class->unused += block_bytes;
    return class->unused - block_bytes;
}

void *heap_allocate(size_t size_bytes) {
    unsigned shift = shift_for(size_bytes);
    if (shift > LARGEST_SHIFT) return map_within_budget(size_bytes);

    struct size_class *class = &classes[shift];
    if (!brief_lock_take(&class->lock)) return NULL;
    void *block = class->freed ? class->freed : carve(class, (size_t)1 << shift);
    if (block) ASAN_UNPOISON_MEMORY_REGION(block, MAX(size_bytes, sizeof block));
    if (class->freed) class->freed = *(void **)block;
    brief_lock_drop(&class->lock);
    return block;
}

void heap_free(void *block, size_t size_bytes) {
    if (!block) return;
    unsigned shift = shift_for(size_bytes);
    if (shift > LARGEST_SHIFT) {
        sys(munmap, block, size_bytes);
        mapped_bytes -= size_bytes;
        return;
    }

    struct size_class *class = &classes[shift];
    if (!brief_lock_take(&class->lock)) return;
    *(void **)block = class->freed;
    class->freed = block;
    ASAN_POISON_MEMORY_REGION(block, (size_t)1 << shift);
    brief_lock_drop(&class->lock);
}

void heap_forget(void) {
    if (!mapped_bytes) return;
    memset(classes, 0, sizeof classes);
    mapped_bytes = 0;
}
