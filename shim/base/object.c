#include "base/object.h"

#include "base/heap.h"

void *object_new(const struct object_class *class, size_t size_bytes) {
    struct foreactor_object *object = heap_allocate(size_bytes);
    if (!object) return NULL;
    memset(object, 0, size_bytes);
    *object = (struct foreactor_object){.class = class, .references = 1, .size_bytes = (uint32_t)size_bytes};
    return object;
}

void release(void *first) {
    for (struct foreactor_object *object = first, *next; object && --object->references == 0; object = next) {
        next = object->class->finish ? object->class->finish(object) : NULL;
        heap_free(object, object->size_bytes);
    }
}

static void *finish_block(void *object) {
    struct block *block = object;
    heap_free(block->bytes, block->capacity_bytes);
    return NULL;
}

const struct object_class block_class = {finish_block};

struct block *block_new(size_t size_bytes) {
    struct block *block = object_new(&block_class, sizeof *block);
    if (!block) return NULL;
    block->size_bytes = block->capacity_bytes = size_bytes;
    block->bytes = heap_allocate(size_bytes);
    if (block->bytes) return block;
    release(block);
    return NULL;
}

struct block *block_of_string(const char *string) {
    struct block *block = block_new(strlen(string) + 1);
    if (block) memcpy(block->bytes, string, block->size_bytes);
    return block;
}

bool block_append(struct block *block, const void *bytes, size_t size_bytes) {
    size_t needed_bytes = block->size_bytes + size_bytes;
    if (needed_bytes > block->capacity_bytes) {
        size_t capacity_bytes = MAX(needed_bytes, 2 * block->capacity_bytes);
        char *larger = heap_allocate(capacity_bytes);
        if (!larger) return false;
        memcpy(larger, block->bytes, block->size_bytes);
        heap_free(block->bytes, block->capacity_bytes);
        block->bytes = larger;
        block->capacity_bytes = capacity_bytes;
    }
    memcpy(block->bytes + block->size_bytes, bytes, size_bytes);
    block->size_bytes = needed_bytes;
    return true;
}
