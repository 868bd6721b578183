// Free lists by size, over mappings that are kept. The largest blocks are mapped one by one.
#include "base/heap.h"

#include <sys/mman.h>

#include "base/base.h"

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(address, size) (void)0
#define ASAN_UNPOISON_MEMORY_REGION(address, size) (void)0
#endif

// Small blocks come in whole cache lines. In powers of two, a long list of them would crowd into a few of the cache's
// sets. Larger ones do come in powers of two, which aligns them for O_DIRECT.
enum {
    LINE_BYTES = 64,
    SMALL_SHIFT = 10,
    SMALL_CLASSES = (1 << SMALL_SHIFT) / LINE_BYTES,
    LARGEST_SHIFT = 20,
    SLAB_BYTES = 64 << 10,
    BUDGET_BYTES = 48 << 20,
};

struct size_class {
    brief_lock lock;
    void *freed; // linked through each block's first word
    char *unused, *unused_end;
};

static struct size_class classes[SMALL_CLASSES + LARGEST_SHIFT - SMALL_SHIFT];
static atomic_size_t mapped_bytes, withheld_bytes;

void heap_limit(size_t most_bytes) { withheld_bytes = BUDGET_BYTES - MIN(most_bytes, (size_t)BUDGET_BYTES); }

static void *map_within_budget(size_t size_bytes) {
    if (size_bytes > BUDGET_BYTES) return NULL;
    long address = -ENOMEM;
    if (atomic_fetch_add(&mapped_bytes, size_bytes) + size_bytes <= BUDGET_BYTES - withheld_bytes)
        address = sys(mmap, NULL, size_bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (address > 0) return (void *)address;
    mapped_bytes -= size_bytes;
    return NULL;
}

static size_t block_bytes_for(size_t size_bytes) {
    if (size_bytes <= 1 << SMALL_SHIFT) return MAX((size_bytes + LINE_BYTES - 1) & -LINE_BYTES, (size_t)LINE_BYTES);
    return (size_t)1 << (64 - __builtin_clzl(size_bytes - 1));
}

static struct size_class *class_of(size_t block_bytes) {
    if (block_bytes <= 1 << SMALL_SHIFT) return &classes[block_bytes / LINE_BYTES - 1];
    return &classes[SMALL_CLASSES + __builtin_ctzl(block_bytes) - SMALL_SHIFT - 1];
}

static void *carve(struct size_class *class, size_t block_bytes) {
    if ((size_t)(class->unused_end - class->unused) < block_bytes) {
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
    if (size_bytes > 1 << LARGEST_SHIFT) return map_within_budget(size_bytes);

    size_t block_bytes = block_bytes_for(size_bytes);
    struct size_class *class = class_of(block_bytes);
    if (!brief_lock_take(&class->lock)) return NULL;
    void *block = class->freed ? class->freed : carve(class, block_bytes);
    if (block) ASAN_UNPOISON_MEMORY_REGION(block, MAX(size_bytes, sizeof block));
    if (class->freed) class->freed = *(void **)block;
    brief_lock_drop(&class->lock);
    return block;
}

void *heap_allocate_zeros(size_t size_bytes) {
    void *block = heap_allocate(size_bytes);
    return block ? memset(block, 0, size_bytes) : NULL;
}

void heap_free(void *block, size_t size_bytes) {
    if (!block) return;
    if (size_bytes > 1 << LARGEST_SHIFT) {
        sys(munmap, block, size_bytes);
        mapped_bytes -= size_bytes;
        return;
    }

    size_t block_bytes = block_bytes_for(size_bytes);
    struct size_class *class = class_of(block_bytes);
    if (!brief_lock_take(&class->lock)) return;
    *(void **)block = class->freed;
    class->freed = block;
    ASAN_POISON_MEMORY_REGION(block, block_bytes);
    brief_lock_drop(&class->lock);
}

void heap_forget(void) {
    if (!mapped_bytes) return;
    memset(classes, 0, sizeof classes);
    mapped_bytes = 0;
}
