#include "base/host.h"

#include <gnu/lib-names.h>
#include <limits.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/uio.h>

#include "base/proc.h"
#include "base/symbols.h"

enum { KERNEL_SIGSET_BYTES = 8 };

// ---- Which process this is ----

static long process_id;
static THREAD_LOCAL long thread_id;

// A page that the kernel clears in the child of any fork. It spares asking for the process's id at every call, which
// costs less than the page does for the first so many.
enum { QUESTIONS_PER_PAGE = 32 };
static atomic_bool *unforked;
static atomic_bool is_marked, may_share_memory;
static atomic_uint questions;

static void mark_unforked(void) {
    if (!unforked) {
        long page = sys(mmap, NULL, PAGE_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (page <= 0 || sys(madvise, page, PAGE_BYTES, MADV_WIPEONFORK)) return;
        unforked = (atomic_bool *)page;
    }
    *unforked = true;
    is_marked = true;
}

ONLY_IN_GLIBC extern void *__curbrk;
ONLY_IN_GLIBC extern struct r_debug _r_debug;

bool host_has_glibc(void) { return &__curbrk && &_r_debug; }
const struct link_map *host_objects(void) { return host_has_glibc() ? _r_debug.r_map : NULL; }

static size_t thread_local_bytes;

static int add_thread_local_bytes(struct dl_phdr_info *object, size_t size, void *unused) {
    (void)size, (void)unused;
    for (const ElfW(Phdr) *part = object->dlpi_phdr; part < object->dlpi_phdr + object->dlpi_phnum; part++)
        if (part->p_type == PT_TLS) thread_local_bytes += part->p_memsz + part->p_align;
    return 0;
}

size_t host_thread_local_bytes(void) { return thread_local_bytes; }

int host_main_thread_status(void) {
    enum { STATE_FIELD = 1, EXIT_CODE_FIELD = 50 }; // after the name, which may hold anything
    char text[1024];
    const char *fields = read_text("/proc/self/stat", text, sizeof text) ? strrchr(text, ')') : NULL;
    const char *state = field_of(fields, ' ', STATE_FIELD);
    return state && *state == 'Z' ? (int)(number_at(field_of(fields, ' ', EXIT_CODE_FIELD)) >> 8) : -1;
}

static void find_clock(void) {
    const struct link_map *object = host_objects();
    while (object && !object_is_named(object, LIBC_SO)) object = object->l_next;
    void *function = object ? function_in(object, "clock_gettime", NEWEST_VERSION, &(bool){false}) : NULL;
    if (function) read_clock = function;
}

void host_adopt(void) {
    if (!process_id) {
        find_clock();
        dl_iterate_phdr(add_thread_local_bytes, NULL); // later, another thread may hold its lock
    }
    process_id = sys(getpid, 0);
    thread_id = 0;
    is_marked = false;
    questions = 0;
}

void host_expect_shared_memory(void) { may_share_memory = true; }

bool host_is_this_process(void) {
    if (is_marked && !may_share_memory) return *unforked;
    if (sys(getpid, 0) != process_id) return false;
    if (!may_share_memory && ++questions == QUESTIONS_PER_PAGE) mark_unforked();
    return true;
}

// ---- Touching the program's memory ----

// The cheapest call that reads memory: the kernel fetches the mask before it refuses the operation.
static bool page_is_readable(uintptr_t address) {
    uintptr_t page = address & -(uintptr_t)PAGE_BYTES;
    return page && sys(rt_sigprocmask, -1, page, NULL, KERNEL_SIGSET_BYTES) == -EINVAL;
}

static size_t rest_of_page(uintptr_t address) { return PAGE_BYTES - address % PAGE_BYTES; }

bool host_can_read(const void *address, size_t size_bytes) {
    for (uintptr_t at = (uintptr_t)address; at - (uintptr_t)address < size_bytes; at += rest_of_page(at))
        if (!page_is_readable(at)) return false;
    return true;
}

bool host_can_read_path(const char *path) {
    for (const char *at = path; at - path < PATH_MAX && page_is_readable((uintptr_t)at);) {
        size_t rest = rest_of_page((uintptr_t)at);
        if (strnlen(at, rest) < rest) return true;
        at += rest;
    }
    return false;
}

// The process's id names no memory once the main thread has exited. A child that we were not told of has
// inherited the id that is kept here, and must not reach into its parent.
static long owner_of_memory(void) {
    if (!host_is_this_process()) return sys(gettid, 0);
    return thread_id ? thread_id : (thread_id = sys(gettid, 0));
}

bool host_read(void *target, uintptr_t address, size_t size_bytes) {
    struct iovec ours = {target, size_bytes}, theirs = {(void *)address, size_bytes};
    return sys(process_vm_readv, owner_of_memory(), &ours, 1, &theirs, 1, 0) == (long)size_bytes;
}

bool host_write(void *address, const void *source, size_t size_bytes) {
    struct iovec ours = {(void *)source, size_bytes}, theirs = {address, size_bytes};
    return sys(process_vm_writev, owner_of_memory(), &ours, 1, &theirs, 1, 0) == (long)size_bytes;
}

// ---- Descriptors, signals and messages ----

bool host_has_spare_descriptor(void) {
    long spare = sys(eventfd2, 0, O_CLOEXEC);
    if (spare >= 0) sys(close, spare);
    return spare != -EMFILE;
}

static _Atomic uint64_t new_threads_signals;

static uint64_t blocked_signals(void) {
    uint64_t blocked = 0;
    sys(rt_sigprocmask, SIG_BLOCK, NULL, &blocked, KERNEL_SIGSET_BYTES);
    return blocked;
}

void host_note_new_thread(void) {
    uint64_t blocked = blocked_signals();
    if (blocked) new_threads_signals = blocked;
}

// Many programs start their workers with signals blocked, so that only the main thread handles those.
bool host_may_be_in_handler(void) {
    uint64_t blocked = blocked_signals();
    if (blocked == new_threads_signals && sys(gettid, 0) != process_id) return false;
    for (; blocked; blocked &= blocked - 1) {
        struct sigaction action;
        if (sigaction(__builtin_ctzll(blocked) + 1, NULL, &action)) continue;
        if (action.sa_handler != SIG_DFL && action.sa_handler != SIG_IGN) return true;
    }
    return false;
}

void host_tell(const char *format, ...) {
    char line[512] = "foreactor: ";
    size_t length = strlen(line);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line + length, sizeof line - length - 1, format, arguments);
    va_end(arguments);
    for (; line[length]; length++)
        if (line[length] == '\n') line[length] = ' ';
    line[length++] = '\n';
    // Past a limit on the size of files, a write raises a signal that kills.
    struct rlimit limit = {0};
    sys(prlimit64, 0, RLIMIT_FSIZE, NULL, &limit);
    if (limit.rlim_cur == RLIM_INFINITY || sys(lseek, STDERR_FILENO, 0, SEEK_CUR) < 0)
        sys(write, STDERR_FILENO, line, length);
}
