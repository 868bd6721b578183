#include "base/host.h"

#include <limits.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/uio.h>

enum { SMALLEST_PAGE_BYTES = 4096, KERNEL_SIGSET_BYTES = 8 };

static long process_id;
static __thread long thread_id __attribute__((tls_model("initial-exec")));

// A page that the kernel clears in the child of any fork. It spares asking for the process's id at every call.
static atomic_bool *_Atomic unforked;
static atomic_bool has_tried_mapping, may_share_memory;

static void map_unforked(void) {
    long page = sys(mmap, NULL, SMALLEST_PAGE_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (page <= 0 || sys(madvise, page, SMALLEST_PAGE_BYTES, MADV_WIPEONFORK)) return;
    *(atomic_bool *)page = true;
    unforked = (atomic_bool *)page;
}

void host_adopt(void) {
    process_id = sys(getpid, 0);
    thread_id = 0;
    if (unforked) *unforked = true;
}

void host_expect_shared_memory(void) { may_share_memory = true; }

bool host_is_this_process(void) {
    if (unforked && !may_share_memory) return *unforked;
    if (sys(getpid, 0) != process_id) return false;
    if (!may_share_memory && !atomic_exchange(&has_tried_mapping, true)) map_unforked();
    return true;
}

// The cheapest call that reads memory: the kernel fetches the mask before it refuses the operation.
static bool page_is_readable(uintptr_t address) {
    uintptr_t page = address & -(uintptr_t)SMALLEST_PAGE_BYTES;
    return page && sys(rt_sigprocmask, -1, page, NULL, KERNEL_SIGSET_BYTES) == -EINVAL;
}

static size_t rest_of_page(uintptr_t address) { return SMALLEST_PAGE_BYTES - address % SMALLEST_PAGE_BYTES; }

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

bool host_may_be_in_handler(void) {
    uint64_t blocked = 0;
    sys(rt_sigprocmask, SIG_BLOCK, NULL, &blocked, KERNEL_SIGSET_BYTES);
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
    sys(write, STDERR_FILENO, line, length);
}
