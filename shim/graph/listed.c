// A Bloom filter with one hash. It keeps a walk from starting in a directory that the program only passes through.
#include "graph/follow.h"

static _Atomic uint8_t bits[16 << 10];

static _Atomic uint8_t *byte_for(uint32_t hash) { return &bits[hash / 8 % sizeof bits]; }

// This runs for every entry even when all is cached, so it takes no locked instruction. A bit that
// is lost to another thread only delays a walk.
void listed_add(const char *name) {
    uint32_t hash = hash_name(name);
    uint8_t byte = atomic_load_explicit(byte_for(hash), memory_order_relaxed);
    atomic_store_explicit(byte_for(hash), byte | 1 << hash % 8, memory_order_relaxed);
}

bool listed_contains(const char *name) {
    uint32_t hash = hash_name(name);
    return atomic_load_explicit(byte_for(hash), memory_order_relaxed) >> hash % 8 & 1;
}
