// Looks for a build id among any bytes. The loader does not check an object's notes, so they can be anything.
#include <link.h>

#include "base/patch.h"
#include "fuzz.h"

#define ID "\x01\xab\xff"

static struct dl_phdr_info object = {.dlpi_name = "", .dlpi_phnum = 1};

// The build makes base/patch.c call this in place of dl_iterate_phdr, which the sanitizer needs as it is.
int each_fuzzed_object(int (*examine)(struct dl_phdr_info *, size_t, void *), void *context) {
    return examine(&object, sizeof object, context);
}

// The object has no code, so nothing is ever patched.
static bool finds_id(const void *notes, size_t size_bytes, size_t alignment) {
    object.dlpi_addr = (uintptr_t)notes;
    object.dlpi_phdr = &(ElfW(Phdr)){.p_type = PT_NOTE, .p_filesz = size_bytes, .p_align = alignment};
    enum patch_result result = patch_apply(&(struct foreactor_patch){.file_name = "another", .build_id = "01abff"});
    CHECK(result == PATCH_OTHER_CODE || result == PATCH_ABSENT);
    return result == PATCH_OTHER_CODE;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size_bytes) {
    struct input input = {bytes, size_bytes};
    size_t alignment = 1 << take_byte(&input) % 6 >> 1;
    uint8_t *notes = exact_copy(input.bytes, input.size_bytes);
    if (finds_id(notes, input.size_bytes, alignment)) CHECK(memmem(notes, input.size_bytes, ID, strlen(ID)));

    // A sound note is found whatever follows it.
    static const struct {
        ElfW(Nhdr) header;
        char name[4], id[16];
    } SOUND = {{sizeof "GNU", sizeof ID - 1, NT_GNU_BUILD_ID}, "GNU", ID};
    if (input.size_bytes >= sizeof SOUND)
        CHECK(finds_id(memcpy(notes, &SOUND, sizeof SOUND), input.size_bytes, alignment));
    free(notes);
    return 0;
}
