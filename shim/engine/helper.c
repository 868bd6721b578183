#include "engine/helper.h"

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/auxv.h>
#include <sys/mman.h>

#include "base/base.h"
#include "engine/engine.h"
#include "engine/event.h"

enum { LIBC_STACK_BYTES = 256 << 10, MOST_LOOKS_FOR_EXIT = 3000 };

struct helper {
    helper_main *main;
    void *argument;
    void (*on_start)(void);
    _Atomic long thread_id;
    pthread_t pthread;

    // A bare one lies in its own mapping, just above its stack.
    size_t mapped_bytes;
    atomic_int running; // the kernel clears it, and wakes whoever waits for that, when it has left the stack
};

static int run_bare(void *argument) {
    struct helper *helper = argument;
    helper->thread_id = sys(gettid, 0);
    if (helper->on_start) helper->on_start();
    helper->main(helper, helper->argument);
    return 0;
}

static void *run_in_libc(void *helper) {
    run_bare(helper);
    return NULL;
}

static struct helper *start_in_libc(const struct engine_options *options, helper_main *main, void *argument) {
    struct helper *helper = malloc(sizeof *helper);
    if (!helper) return NULL;
    *helper = (struct helper){main, argument, options->on_thread_start};
    // libc takes the thread-local variables out of the stack.
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, LIBC_STACK_BYTES + options->thread_local_bytes);

    // This is as deep as the shim goes in a program's stack, which may be tiny.
    static const sigset_t ALL = {{~0UL}};
    sigset_t saved;
    pthread_sigmask(SIG_SETMASK, &ALL, &saved);
    int error = pthread_create(&helper->pthread, &attributes, run_in_libc, helper);
    if (error == EINVAL) error = pthread_create(&helper->pthread, NULL, run_in_libc, helper);
    pthread_sigmask(SIG_SETMASK, &saved, NULL);

    pthread_attr_destroy(&attributes);
    if (error) free(helper);
    return error ? NULL : helper;
}

// libc's own name for clone, which nobody wraps.
ONLY_IN_GLIBC int __clone(int (*)(void *), void *stack, int flags, void *argument, ...);

static void unmap_bare(struct helper *helper) {
    sys(munmap, (char *)(helper + 1) - helper->mapped_bytes, helper->mapped_bytes);
}

// It inherits its creator's mask of signals, and its pointer to thread-local storage.
static struct helper *start_bare(enum helper_kind kind, helper_main *main, void *argument) {
    size_t guard_bytes = getauxval(AT_PAGESZ), size_bytes = guard_bytes + BARE_STACK_BYTES;
    long start = sys(mmap, NULL, size_bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);
    if (start <= 0) return NULL;
    sys(madvise, start, size_bytes, MADV_DONTFORK); // a child has no use for it, and copying takes time
    sys(mprotect, start, guard_bytes, PROT_NONE);
    struct helper *helper = (struct helper *)(start + size_bytes) - 1;
    *helper = (struct helper){main, argument, .mapped_bytes = size_bytes, .running = 1};

    int flags = CLONE_VM | CLONE_FS | CLONE_SIGHAND | CLONE_THREAD | CLONE_SYSVSEM | CLONE_CHILD_CLEARTID;
    if (kind != HELPER_BARE_APART) flags |= CLONE_FILES;
    void *stack = (void *)((uintptr_t)helper & -16);
    if (__clone(run_bare, stack, flags, helper, NULL, NULL, &helper->running) > 0) return helper;
    unmap_bare(helper);
    return NULL;
}

struct helper *helper_start(enum helper_kind kind, const struct engine_options *options, helper_main *main,
                            void *argument) {
    if (kind == HELPER_OF_LIBC) return start_in_libc(options, main, argument);
    return start_bare(kind, main, argument);
}

// A thread leaves its stack a moment before the kernel takes it off the books. Under a debugger that can take any time.
static void await_release(long thread_id) {
    struct timespec pause = timespec_of(20 * NS_PER_US);
    long process_id = sys(getpid, 0);
    for (int look = 0; look < MOST_LOOKS_FOR_EXIT && sys(tgkill, process_id, thread_id, 0) == 0; look++)
        sys(nanosleep, &pause, NULL);
}

void helper_await_exit(struct helper *helper) { await_release(helper->thread_id); }

void helper_join(struct helper *helper) {
    bool is_bare = helper->mapped_bytes;
    if (!is_bare) pthread_join(helper->pthread, NULL);
    while (helper->running) sys(futex, &helper->running, FUTEX_WAIT, 1, NULL);
    await_release(helper->thread_id);
    is_bare ? unmap_bare(helper) : free(helper);
}
