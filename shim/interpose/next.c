// Each is looked up at its first use, to keep start-up short.
//
// That may be anywhere, so dlsym is a last resort: it forgets the program's pending dlerror, and waits
// for a lock that dlopen holds while a library's constructor may be waiting for this thread. The objects
// from ours to libc were loaded at the start and stay for good, so their tables can be read with no lock.
#include "interpose/next.h"

#include <dlfcn.h>
#include <gnu/lib-names.h>

#include "base/host.h"

// Before glibc 2.34 these two have some of the functions.
static bool is_part_of_glibc(const struct link_map *object) {
    return object_is_named(object, LIBRT_SO) || object_is_named(object, LIBDL_SO);
}

static bool find_in_tables(struct next *next, const char *name, enum version version) {
    const struct link_map *object = host_objects();
    for (; object && object->l_ld != _DYNAMIC; object = object->l_next)
        if (object_is_named(object, LIBC_SO)) return false;
    for (bool is_unsure = false;
         object && !is_unsure && !object_is_named(object, LIBC_SO) && (object = object->l_next);) {
        void *function = function_in(object, name, version, &is_unsure);
        if (!function) continue;
        next->is_libc = object_is_named(object, LIBC_SO) || object_is_named(object, LIBPTHREAD_SO);
        next->is_namesake = !next->is_libc && !is_part_of_glibc(object) && !object_imports(object, "dlsym") &&
                            !object_imports(object, "dlvsym");
        next->function = function;
        return true;
    }
    return false;
}

void find_next(struct next *next, const char *name, enum version version) {
    int saved_errno = errno;
    if (!find_in_tables(next, name, version)) next->function = dlsym(RTLD_NEXT, name);
    next->is_looked_up = true;
    errno = saved_errno;
}

// AddressSanitizer refuses to start when any library is loaded before it, unless told otherwise.
// A program's own definition of this comes before ours.
EXPORT const char *__asan_default_options(void);
const char *__asan_default_options(void) { return "verify_asan_link_order=0"; }
