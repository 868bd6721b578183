// Objects that are counted by reference. The count is not atomic: an object belongs to one of the
// program's threads, and helpers only borrow it.
#pragma once

#include "base/base.h"

struct object_class {
    // Releases what the object holds. It may return one object for the caller to release instead,
    // so that a long chain needs no stack.
    void *(*finish)(void *object);
};

// The first member of every object.
struct foreactor_object {
    const struct object_class *class;
    uint32_t references;
    uint32_t size_bytes;
};

// Cleared, and with one reference. NULL when memory is short.
void *object_new(const struct object_class *, size_t size_bytes);

// These three accept NULL.
void release(void *object);

static inline void *retain(void *object) {
    if (object) ((struct foreactor_object *)object)->references++;
    return object;
}

static inline void *object_as(const struct object_class *class, struct foreactor_object *object) {
    return object && object->class == class ? object : NULL;
}

// Bytes: a text, a buffer, or a directory's records.
struct block {
    struct foreactor_object object;
    char *bytes;
    size_t size_bytes, capacity_bytes;
};

extern const struct object_class block_class;

struct block *block_new(size_t size_bytes);  // not cleared
struct block *block_of_string(const char *); // with its zero
bool block_append(struct block *, const void *bytes, size_t size_bytes);
