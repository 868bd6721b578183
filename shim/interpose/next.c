// Finding the functions that we wrap. Each is looked up at its first use, to keep start-up short.
#include <dlfcn.h>
#include <gnu/libc-version.h>
#include <link.h>

#include "interpose/interpose.h"

static long not_implemented(void) {
    errno = ENOSYS;
    return -1;
}

void *find_next(const char *name) {
    // glibc 2.33 dropped __xstat and its kin, and keeps them only for old programs, under their old versions.
    static const char *const OLD_VERSIONS[] = {"GLIBC_2.2.5", "GLIBC_2.4", "GLIBC_2.17"};
    int saved_errno = errno;
    void *function = dlsym(RTLD_NEXT, name);
    for (size_t i = 0; !function && i < COUNT_OF(OLD_VERSIONS); i++)
        function = dlvsym(RTLD_NEXT, name, OLD_VERSIONS[i]);
    errno = saved_errno;
    return function ? function : (void *)not_implemented;
}

struct search {
    uintptr_t function, landmark;
};

static bool holds(const struct dl_phdr_info *object, uintptr_t address) {
    for (int i = 0; i < object->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
        if (segment->p_type == PT_LOAD && address - object->dlpi_addr - segment->p_vaddr < segment->p_memsz)
            return true;
    }
    return false;
}

static int holds_both(struct dl_phdr_info *object, size_t size, void *argument) {
    (void)size;
    const struct search *search = argument;
    return holds(object, search->function) && holds(object, search->landmark);
}

bool is_libc(void *function, _Atomic int *memo) {
    enum { UNKNOWN, YES, NO };
    int answer = atomic_load_explicit(memo, memory_order_relaxed);
    if (answer == UNKNOWN) {
        // The string lies in libc itself, whoever else wraps what.
        struct search search = {(uintptr_t)function, (uintptr_t)gnu_get_libc_version()};
        atomic_store_explicit(memo, answer = dl_iterate_phdr(holds_both, &search) ? YES : NO, memory_order_relaxed);
    }
    return answer == YES;
}

// AddressSanitizer refuses to start when any library is loaded before it, unless told otherwise.
// A program's own definition of this comes before ours.
EXPORT const char *__asan_default_options(void);
const char *__asan_default_options(void) { return "verify_asan_link_order=0"; }
