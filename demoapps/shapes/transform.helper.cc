// The key has 64 bits, more than a plugin's numbers hold, so the masking stays in C++.
#include "transform.h"

extern "C" void mask_bytes(const demo::Masker *masker, unsigned char *bytes, uint64_t size_bytes, uint64_t offset) {
    masker->mask(bytes, size_bytes, offset);
}
