#include "base/patch.h"

#include <link.h>
#include <sys/auxv.h>
#include <sys/mman.h>

#include "base/checksum.h"

// Islands are tried this far apart, which is the largest size of a page.
enum { ISLAND_STEP_BYTES = 64 << 10, ISLAND_TRIES = 2048, MOVED_START = 16 };

// ---- Finding the function ----

struct search {
    const struct foreactor_patch *patch;
    enum patch_result result;
    uintptr_t base, lowest; // what the file's addresses count from, and where its first segment lies
    int protection;         // of the function
};

static bool spells(const char *digits, const uint8_t *bytes, size_t size_bytes) {
    static const char DIGITS[] = "0123456789abcdef";
    for (size_t i = 0; i < size_bytes; i++)
        if (*digits++ != DIGITS[bytes[i] >> 4] || *digits++ != DIGITS[bytes[i] & 15]) return false;
    return !*digits;
}

static bool has_build_id(const struct dl_phdr_info *object, const ElfW(Phdr) * notes, const char *wanted) {
    const uint8_t *at = (const uint8_t *)(object->dlpi_addr + notes->p_vaddr), *end = at + notes->p_filesz;
    size_t alignment = MAX(notes->p_align, 4u);
    while (at + sizeof(ElfW(Nhdr)) <= end) {
        const ElfW(Nhdr) *note = (const void *)at;
        const uint8_t *contents = at + roundup(sizeof *note + note->n_namesz, alignment);
        at = contents + roundup(note->n_descsz, alignment);
        if (at <= end && note->n_type == NT_GNU_BUILD_ID && spells(wanted, contents, note->n_descsz)) return true;
    }
    return false;
}

static bool holds_function(const ElfW(Phdr) * segment, const struct foreactor_patch *patch) {
    return (segment->p_flags & (PF_R | PF_X)) == (PF_R | PF_X) && segment->p_vaddr <= patch->address &&
           patch->address + patch->size_bytes <= segment->p_vaddr + segment->p_filesz;
}

// A library is loaded by a longer name than it is linked by, such as libdb.so.5.
static bool is_namesake(const struct dl_phdr_info *object, const char *wanted) {
    if (!*object->dlpi_name) return !strcmp(program_invocation_short_name, wanted);
    const char *name = last_name(object->dlpi_name);
    size_t length = strlen(wanted);
    return strstr(wanted, ".so") && !strncmp(name, wanted, length) && (!name[length] || name[length] == '.');
}

// With no build id, the same code at the same address is proof enough.
static int examine(struct dl_phdr_info *object, size_t size_bytes, void *context) {
    (void)size_bytes;
    struct search *search = context;
    const struct foreactor_patch *patch = search->patch;
    bool has_id = false;
    search->base = object->dlpi_addr;
    search->lowest = UINTPTR_MAX;
    search->protection = 0;
    for (const ElfW(Phdr) *segment = object->dlpi_phdr; segment < object->dlpi_phdr + object->dlpi_phnum; segment++) {
        if (segment->p_type == PT_NOTE) has_id |= has_build_id(object, segment, patch->build_id);
        if (segment->p_type != PT_LOAD) continue;
        search->lowest = MIN(search->lowest, search->base + segment->p_vaddr);
        if (holds_function(segment, patch))
            search->protection = PROT_READ | PROT_EXEC | (segment->p_flags & PF_W ? PROT_WRITE : 0);
    }
    const void *code = (const void *)(search->base + patch->address);
    if ((has_id || !*patch->build_id) && search->protection &&
        checksum_add(FIRST_CHECKSUM, code, patch->size_bytes) == patch->hash)
        search->result = PATCH_DONE;
    else if (has_id)
        search->result = PATCH_OTHER_CODE;
    else if (is_namesake(object, patch->file_name))
        search->result = PATCH_OTHER_BINARY;
    return has_id || search->result == PATCH_DONE;
}

// ---- Machine code ----

// Each of these is false if the distance is too great.

static bool put_distance(uint8_t *at, uintptr_t from, uintptr_t target) {
    int32_t distance = (int32_t)(target - from);
    memcpy(at, &distance, sizeof distance);
    return from + (uintptr_t)(intptr_t)distance == target;
}

static bool put_branch(uint8_t *at, uintptr_t from, uintptr_t target) {
    intptr_t distance = (intptr_t)(target - from);
    memcpy(at, &(uint32_t){0x14000000 | ((uint32_t)distance >> 2 & 0x3ffffff)}, sizeof(uint32_t));
    return distance >= -(1 << 27) && distance < 1 << 27;
}

#if defined(__x86_64__)

enum { JUMP_BYTES = 5 };
static const uint8_t JUMP_THROUGH_NEXT_WORD[8] = {0xff, 0x25, 2, 0, 0, 0, 0xcc, 0xcc}; // jmp *2(%rip)

static bool put_jump(uint8_t *at, uintptr_t from, uintptr_t target) {
    *at = 0xe9;
    return put_distance(at + 1, from + JUMP_BYTES, target);
}

// Without one, the instruction does nothing.
static bool has_shadow_stack(void) {
    uint64_t pointer = 0;
    __asm__ volatile(".byte 0xf3, 0x48, 0x0f, 0x1e, 0xc8" : "+a"(pointer)); // rdsspq %rax
    return pointer;
}

#else

enum { JUMP_BYTES = 4 };
static const uint32_t JUMP_THROUGH_NEXT_WORD[2] = {0x58000050, 0xd61f0200}; // ldr x16, .+8; br x16

static bool put_jump(uint8_t *at, uintptr_t from, uintptr_t target) { return put_branch(at, from, target); }
static bool has_shadow_stack(void) { return false; }

#endif

static bool fix_up(uint8_t *moved, const struct foreactor_fixup *fixup, uintptr_t base) {
    uintptr_t from = (uintptr_t)moved + fixup->from, target = base + fixup->target;
    if (fixup->kind == FOREACTOR_FIXUP_ABSOLUTE) return memcpy(moved + fixup->at, &target, sizeof target);
    return (fixup->kind == FOREACTOR_FIXUP_RELATIVE ? put_distance : put_branch)(moved + fixup->at, from, target);
}

static bool fill(uint8_t *island, uint8_t *jump, const struct search *search) {
    const struct foreactor_patch *patch = search->patch;
    memcpy(mempcpy(island, JUMP_THROUGH_NEXT_WORD, sizeof JUMP_THROUGH_NEXT_WORD), &patch->wrapper, sizeof(void *));
    memcpy(island + MOVED_START, patch->moved, patch->moved_bytes);
    for (unsigned i = 0; i < patch->fixup_count; i++)
        if (!fix_up(island + MOVED_START, &patch->fixups[i], search->base)) return false;
    return put_jump(jump, search->base + patch->jump_address, (uintptr_t)island);
}

// ---- Changing memory ----

// Below the binary, since the heap grows above it. Also gives the jump that leads there.
static uint8_t *make_island(uint8_t *jump, const struct search *search) {
    uintptr_t wish = search->lowest & -(uintptr_t)ISLAND_STEP_BYTES;
    for (unsigned tries = 0; tries < ISLAND_TRIES && wish > ISLAND_STEP_BYTES; tries++) {
        wish -= ISLAND_STEP_BYTES;
        long island = sys(mmap, wish, PAGE_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (island < 0) break;
        if (fill((uint8_t *)island, jump, search)) return (uint8_t *)island;
        sys(munmap, island, PAGE_BYTES);
    }
    return NULL;
}

static bool protect(const uint8_t *start, size_t size_bytes, int protection) {
    uintptr_t page = (uintptr_t)start & -getauxval(AT_PAGESZ);
    return !sys(mprotect, page, (uintptr_t)start + size_bytes - page, protection);
}

// The function's page stays executable throughout, since a policy that refuses might not let it become so again.
enum patch_result patch_apply(const struct foreactor_patch *patch) {
    struct search search = {patch, PATCH_ABSENT};
    dl_iterate_phdr(examine, &search);
    if (search.result != PATCH_DONE) return search.result;
    if (patch->imitates_call && has_shadow_stack()) return PATCH_FORBIDDEN;
    uint8_t jump[JUMP_BYTES], *island = make_island(jump, &search);
    if (!island) return PATCH_NO_ROOM;

    uint8_t *place = (uint8_t *)(search.base + patch->jump_address);
    if (!protect(island, PAGE_BYTES, PROT_READ | PROT_EXEC) ||
        !protect(place, JUMP_BYTES, search.protection | PROT_WRITE)) {
        sys(munmap, island, PAGE_BYTES);
        return PATCH_FORBIDDEN;
    }
    __builtin___clear_cache((char *)island, (char *)island + MOVED_START + patch->moved_bytes);
    __atomic_store_n(patch->real, island + MOVED_START, __ATOMIC_RELEASE);
    memcpy(place, jump, JUMP_BYTES);
    __builtin___clear_cache((char *)place, (char *)place + JUMP_BYTES);
    protect(place, JUMP_BYTES, search.protection);
    return PATCH_DONE;
}
