#include "follow/listed.h"

static uint8_t listed[16 << 10];

// Every entry pays for this, so each byte costs only a shift and an addition.
static inline uint32_t add_byte(uint32_t hash, char byte) { return 33 * hash + (unsigned char)byte; }

static inline uint32_t bit_for(uint32_t hash) { return (hash * 0x9e3779b1u >> 15) % (8 * sizeof listed); }

// Threads share the filter with no lock. A bit that is lost to another thread only delays a run.
__attribute__((no_sanitize("thread"))) void listed_note(const char *name) {
    uint32_t hash = 0;
    while (*name) hash = add_byte(hash, *name++);
    listed[bit_for(hash) / 8] |= (uint8_t)(1 << bit_for(hash) % 8);
}

__attribute__((no_sanitize("thread"))) bool name_was_listed(struct text name) {
    uint32_t hash = 0;
    while (name.start < name.end) hash = add_byte(hash, *name.start++);
    return listed[bit_for(hash) / 8] >> bit_for(hash) % 8 & 1;
}

bool call_was_listed(const struct call *call) {
    struct text path = text_at_string(call->path);
    return name_was_listed(path_take_last(&path));
}
