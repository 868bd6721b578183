#include "base/symbols.h"

enum { OLD_VERSION = 0x8000 }; // marks a symbol that is kept only for old programs, as __xstat is

struct symbol_table {
    const uint32_t *hashes;
    const ElfW(Sym) * symbols;
    const ElfW(Half) * versions;
    const char *names;
};

static struct symbol_table table_of(const struct link_map *object) {
    struct symbol_table table = {0};
    for (const ElfW(Dyn) *entry = object->l_ld; entry->d_tag != DT_NULL; entry++) {
        // The loader has relocated these, unless the section is read-only.
        ElfW(Addr) address = entry->d_un.d_ptr;
        const void *pointer = (void *)(address < object->l_addr ? address + object->l_addr : address);
        if (entry->d_tag == DT_GNU_HASH) table.hashes = pointer;
        if (entry->d_tag == DT_SYMTAB) table.symbols = pointer;
        if (entry->d_tag == DT_VERSYM) table.versions = pointer;
        if (entry->d_tag == DT_STRTAB) table.names = pointer;
    }
    return table;
}

// An object numbers its versions from the oldest on.
static bool is_preferred(uint16_t candidate, uint16_t found, enum version version) {
    return version == OLDEST_VERSION ? (candidate & ~OLD_VERSION) < (found & ~OLD_VERSION) : !(candidate & OLD_VERSION);
}

static const ElfW(Sym) * look_up(const struct symbol_table *table, const char *name, enum version version) {
    uint32_t hash = 5381;
    for (const char *at = name; *at; at++) hash = hash * 33 + (unsigned char)*at;
    // A header of four words, a Bloom filter, the buckets, and each symbol's hash, whose low bit ends a chain.
    uint32_t bucket_count = table->hashes[0], first_hashed = table->hashes[1], filter_words = table->hashes[2];
    const uint32_t *buckets = table->hashes + 4 + filter_words * (sizeof(ElfW(Addr)) / sizeof *buckets);
    const uint32_t *chains = buckets + bucket_count;

    const ElfW(Sym) *found = NULL;
    for (uint32_t i = buckets[hash % bucket_count]; i; i = chains[i - first_hashed] & 1 ? 0 : i + 1) {
        const ElfW(Sym) *symbol = &table->symbols[i];
        if ((chains[i - first_hashed] ^ hash) >> 1 || symbol->st_shndx == SHN_UNDEF) continue;
        if (strcmp(table->names + symbol->st_name, name)) continue;
        if (!found ||
            (table->versions && is_preferred(table->versions[i], table->versions[found - table->symbols], version)))
            found = symbol;
    }
    return found;
}

void *function_in(const struct link_map *object, const char *name, enum version version, bool *is_unsure) {
    struct symbol_table table = table_of(object);
    const ElfW(Sym) *symbol = table.hashes ? look_up(&table, name, version) : NULL;
    *is_unsure = !table.hashes || (symbol && ELF64_ST_TYPE(symbol->st_info) != STT_FUNC);
    return symbol && !*is_unsure ? (void *)(object->l_addr + symbol->st_value) : NULL;
}

// The names that an object leaves undefined come before those that its table hashes.
bool object_imports(const struct link_map *object, const char *name) {
    struct symbol_table table = table_of(object);
    for (uint32_t i = 1; table.hashes && i < table.hashes[1]; i++)
        if (!strcmp(table.names + table.symbols[i].st_name, name)) return true;
    return false;
}
