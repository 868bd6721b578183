// An LSM look-up: searches tables from the newest to the oldest, opens them as needed, and leaves at the first hit.
#include "lsm-lookup.h"

#include <vector>

#include "../demo.h"

struct Pair {
    uint64_t key, value; // the key 0 marks an empty place
};

std::optional<uint64_t> demo::Store::get(uint64_t key) {
    alignas(BLOCK_BYTES) Pair block[BLOCK_BYTES / sizeof(Pair)];
    for (Table *table = tables; table < tables + table_count; table++) {
        if (table->fd < 0) table->fd = open_file(table->path, open_flags);
        check_whole(pread(table->fd, block, BLOCK_BYTES, key % table->blocks * BLOCK_BYTES), BLOCK_BYTES, table->path);
        for (const Pair &pair : block)
            if (pair.key == key) return pair.value;
    }
    return std::nullopt;
}

static demo::Table describe_table(const char *path) {
    struct stat status;
    checked(stat(path, &status), path);
    if (status.st_size < BLOCK_BYTES) errx(EXIT_FAILURE, "%s: not even one block long", path);
    return {path, -1, static_cast<uint64_t>(status.st_size) / BLOCK_BYTES};
}

int main(int argc, char **argv) {
    int direct = take_direct(&argc, argv);
    if (argc < 3) usage("[--direct] LAST_KEY TABLE...");
    uint64_t last_key = parse_number("LAST_KEY", argv[1], 1, UINT32_MAX);
    std::vector<demo::Table> tables;
    for (int i = 2; i < argc; i++) tables.push_back(describe_table(argv[i]));

    demo::Store store{tables.data(), argc - 2, O_RDONLY | direct};
    for (uint64_t key = 1; key <= last_key; key++)
        if (auto value = store.get(key)) printf("%" PRIu64 " %" PRIu64 "\n", key, *value);
    return finish_output();
}
