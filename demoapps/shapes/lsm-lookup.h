#pragma once

#include <cstdint>
#include <optional>

namespace demo {

// A file of blocks. A block holds pairs of key and value, and a key belongs in the block `key % blocks`.
struct Table {
    const char *path;
    int fd; // -1 until a look-up needs the table
    uint64_t blocks;
};

// Newer tables come first, and hide the older ones' values.
struct Store {
    std::optional<uint64_t> get(uint64_t key);

    Table *tables;
    int table_count;
    int open_flags;
};

} // namespace demo
