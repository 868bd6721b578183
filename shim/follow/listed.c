#include "follow/listed.h"

#include "storage/identity.h"

static _Atomic uint8_t listed[16 << 10];

// Every entry pays for this, so it goes by the word and looks only at the name's two ends.
static uint32_t quick_hash(const char *name, size_t length) {
    uint64_t start = 0, end = 0;
    if (length >= sizeof start) {
        memcpy(&start, name, sizeof start);
        memcpy(&end, name + length - sizeof end, sizeof end);
    } else if (length >= sizeof(uint32_t)) {
        memcpy(&start, name, sizeof(uint32_t));
        memcpy(&end, name + length - sizeof(uint32_t), sizeof(uint32_t));
    } else if (length) {
        start = (uint64_t)(uint8_t)name[0] << 16 ^ (uint64_t)(uint8_t)name[length / 2] << 8 ^
                (uint64_t)(uint8_t)name[length - 1];
    }
    return (uint32_t)(hash_identity((struct identity){0, start + length + hash_identity((struct identity){0, end})}));
}

static _Atomic uint8_t *byte_for(uint32_t hash) { return &listed[hash / 8 % sizeof listed]; }

// This runs for every entry even when all is cached, so it takes no locked instruction. A bit that
// is lost to another thread only delays a run.
void listed_note(const char *name) {
    uint32_t hash = quick_hash(name, strlen(name));
    uint8_t byte = atomic_load_explicit(byte_for(hash), memory_order_relaxed);
    atomic_store_explicit(byte_for(hash), byte | 1 << hash % 8, memory_order_relaxed);
}

bool name_was_listed(struct text name) {
    uint32_t hash = quick_hash(name.start, text_length(name));
    return atomic_load_explicit(byte_for(hash), memory_order_relaxed) >> hash % 8 & 1;
}

bool call_was_listed(const struct call *call) {
    struct text path = text_at_string(call->path);
    return name_was_listed(path_take_last(&path));
}
