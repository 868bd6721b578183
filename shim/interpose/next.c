// Finding the functions that we wrap. Each is looked up at its first use, to keep start-up short.
//
// That may be anywhere, so dlsym is a last resort: it forgets the program's pending dlerror, and waits
// for a lock that dlopen holds while a library's constructor may be waiting for this thread. The objects
// from ours to libc were loaded at the start and stay for good, so their tables can be read with no lock.
#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <link.h>

#include "base/host.h"
#include "interpose/interpose.h"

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

static const ElfW(Sym) * look_up(const struct symbol_table *table, const char *name) {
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
        if (!found || !table->versions || !(table->versions[i] & OLD_VERSION)) found = symbol;
    }
    return found;
}

static bool is_named(const struct link_map *object, const char *name) {
    return !strcmp(last_name(object->l_name), name);
}

static bool find_in_tables(struct next *next, const char *name) {
    const struct link_map *object = host_objects();
    for (; object && object->l_ld != _DYNAMIC; object = object->l_next)
        if (is_named(object, LIBC_SO)) return false;

    while (object && !is_named(object, LIBC_SO) && (object = object->l_next)) {
        struct symbol_table table = table_of(object);
        if (!table.hashes) return false;
        const ElfW(Sym) *symbol = look_up(&table, name);
        if (!symbol) continue;
        if (ELF64_ST_TYPE(symbol->st_info) != STT_FUNC) return false;
        next->is_libc = is_named(object, LIBC_SO) || is_named(object, LIBPTHREAD_SO);
        next->function = (void *)(object->l_addr + symbol->st_value);
        return true;
    }
    return false;
}

static long not_implemented(void) {
    errno = ENOSYS;
    return -1;
}

void find_next(struct next *next, const char *name) {
    if (find_in_tables(next, name)) return;
    int saved_errno = errno;
    void *function = dlsym(RTLD_NEXT, name);
    next->function = function ? function : (void *)not_implemented;
    errno = saved_errno;
}

// AddressSanitizer refuses to start when any library is loaded before it, unless told otherwise.
// A program's own definition of this comes before ours.
EXPORT const char *__asan_default_options(void);
const char *__asan_default_options(void) { return "verify_asan_link_order=0"; }
