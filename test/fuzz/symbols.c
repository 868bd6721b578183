// Compares the look-up of symbols by hash with a search of the whole table.
//
// These tables state no sizes, and the loader has followed them before we do. So the input is not a table itself. It
// chooses the symbols and the shape of one that the loader accepts.
#include "base/symbols.h"
#include "fuzz.h"

enum { MOST_SYMBOLS = 32, NAME_BYTES = 4, MOST_BUCKETS = 8, MOST_FILTER_WORDS = 4, OLD_VERSION = 0x8000, BASE = 4096 };

struct tables {
    uint32_t count, first_hashed, bucket_count;
    ElfW(Sym) symbols[MOST_SYMBOLS];
    ElfW(Half) versions[MOST_SYMBOLS];
    char names[MOST_SYMBOLS][NAME_BYTES];
};

static uint32_t gnu_hash(const char *name) {
    uint32_t hash = 5381;
    while (*name) hash += (hash << 5) + (uint8_t)*name++;
    return hash;
}

static uint32_t bucket_of(const struct tables *tables, uint32_t index) {
    return gnu_hash((const char *)tables->names + tables->symbols[index].st_name) % tables->bucket_count;
}

static void take_name(struct input *input, char *name) {
    for (int i = 0; i < NAME_BYTES - 1; i++) name[i] = (char)take_byte(input);
}

// The hashed symbols come last, in order of bucket. The loader takes a table with no buckets for an empty one.
static void take_symbols(struct input *input, struct tables *tables) {
    tables->first_hashed = 1 + take_byte(input) % 4;
    tables->bucket_count = take_byte(input) % (MOST_BUCKETS + 1);
    tables->count = tables->first_hashed;
    while (tables->bucket_count && input->size_bytes && tables->count < MOST_SYMBOLS) {
        uint32_t at = tables->count++;
        uint8_t choice = take_byte(input);
        take_name(input, tables->names[at]);
        tables->symbols[at] = (ElfW(Sym)){.st_name = at * NAME_BYTES, .st_value = at, .st_shndx = choice & 1};
        tables->symbols[at].st_info = ELF64_ST_INFO(STB_GLOBAL, choice & 2 ? STT_GNU_IFUNC : STT_FUNC);
        for (; at > tables->first_hashed && bucket_of(tables, at - 1) > bucket_of(tables, at); at--) {
            ElfW(Sym) later = tables->symbols[at - 1];
            tables->symbols[at - 1] = tables->symbols[at];
            tables->symbols[at] = later;
        }
        tables->versions[tables->count - 1] = choice & 4 ? OLD_VERSION | 2 : 3;
    }
}

static uint32_t *hash_table_of(const struct tables *tables, uint32_t filter_words) {
    uint32_t words[4 + 2 * MOST_FILTER_WORDS + MOST_BUCKETS + MOST_SYMBOLS] = {tables->bucket_count,
                                                                               tables->first_hashed, filter_words};
    memset(words + 4, 0xff, filter_words * sizeof(ElfW(Addr)));
    uint32_t *buckets = words + 4 + 2 * filter_words, *chain = buckets + tables->bucket_count;
    for (uint32_t i = tables->first_hashed; i < tables->count; i++) {
        uint32_t bucket = bucket_of(tables, i);
        if (!buckets[bucket]) buckets[bucket] = i;
        bool is_last = i + 1 == tables->count || bucket_of(tables, i + 1) != bucket;
        *chain++ = (gnu_hash((const char *)tables->names + tables->symbols[i].st_name) & ~1u) | is_last;
    }
    return exact_copy(words, (size_t)(chain - words) * sizeof *words);
}

// Any definition of the name will do, but an old version only if there is no current one.
static void check_answer(const struct tables *tables, const char *name, uintptr_t address, bool is_unsure) {
    bool is_defined[2] = {0}, explains_answer[2] = {0};
    for (uint32_t i = tables->first_hashed; i < tables->count; i++) {
        const ElfW(Sym) *symbol = &tables->symbols[i];
        if (symbol->st_shndx == SHN_UNDEF || strcmp((const char *)tables->names + symbol->st_name, name)) continue;
        bool is_old = tables->versions[i] & OLD_VERSION, is_function = ELF64_ST_TYPE(symbol->st_info) == STT_FUNC;
        is_defined[is_old] = true;
        explains_answer[is_old] |=
            is_function ? !is_unsure && address == BASE + symbol->st_value : is_unsure && !address;
    }
    CHECK(is_defined[0] ? explains_answer[0] : is_defined[1] ? explains_answer[1] : !address);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size_bytes) {
    struct input input = {bytes, size_bytes};
    uint8_t shape = take_byte(&input);
    char wanted[NAME_BYTES] = "";
    take_name(&input, wanted);
    struct tables tables = {0};
    take_symbols(&input, &tables);
    bool has_versions = shape & 1;
    if (!has_versions) memset(tables.versions, 0, sizeof tables.versions);

    void *parts[] = {hash_table_of(&tables, 1 << (shape >> 1) % 3),
                     exact_copy(tables.symbols, tables.count * sizeof *tables.symbols),
                     exact_copy(tables.names, tables.count * sizeof *tables.names),
                     exact_copy(tables.versions, tables.count * sizeof *tables.versions)};
    ElfW(Dyn) dynamic[] = {{DT_GNU_HASH, {(uintptr_t)parts[0]}},
                           {DT_SYMTAB, {(uintptr_t)parts[1]}},
                           {DT_STRTAB, {(uintptr_t)parts[2]}},
                           {has_versions ? DT_VERSYM : DT_NULL, {(uintptr_t)parts[3]}},
                           {DT_NULL}};
    bool is_unsure;
    void *address =
        function_in(&(struct link_map){.l_addr = BASE, .l_ld = dynamic}, wanted, NEWEST_VERSION, &is_unsure);
    check_answer(&tables, wanted, (uintptr_t)address, is_unsure);
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++) free(parts[i]);
    return 0;
}
