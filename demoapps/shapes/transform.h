#pragma once

#include <cstddef>
#include <cstdint>

namespace demo {

// Applies a stream of bits to a file, which a second pass takes off again.
class Masker {
public:
    void mask_file(uint64_t blocks) const;

    void mask(unsigned char *bytes, size_t size_bytes, uint64_t offset) const {
        for (size_t i = 0; i < size_bytes; i++) bytes[i] ^= (key * (offset + i + 1)) >> 56;
    }

    uint64_t key;
    int input, output;
};

} // namespace demo
