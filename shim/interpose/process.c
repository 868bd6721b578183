// Changes to the process itself: its rights, its view of the file system, its sandbox, and its children.
#include <sys/prctl.h>
#include <sys/resource.h>

#include "base/host.h"
#include "interpose/interpose.h"
#include "window/channel.h"

// Many of these change only the calling thread, or fail if there are others, or if a file is open.
// So helpers end first, and later ones start from the thread as it then is. Any that another thread starts in between
// would keep the old rights, since libc does not know of them.
#define STOPS_HELPERS(name) FORWARDER(name, observe_new_identity(), observe_new_identity())

STOPS_HELPERS(setuid)
STOPS_HELPERS(seteuid)
STOPS_HELPERS(setreuid)
STOPS_HELPERS(setresuid)
STOPS_HELPERS(setfsuid)
STOPS_HELPERS(setgid)
STOPS_HELPERS(setegid)
STOPS_HELPERS(setregid)
STOPS_HELPERS(setresgid)
STOPS_HELPERS(setfsgid)
STOPS_HELPERS(setgroups)
STOPS_HELPERS(initgroups)
STOPS_HELPERS(capset)
STOPS_HELPERS(chroot)
STOPS_HELPERS(pivot_root)
STOPS_HELPERS(mount)
STOPS_HELPERS(umount)
STOPS_HELPERS(umount2)
FORWARDER(unshare, observe_new_namespace(), note_synchronisation())
FORWARDER(setns, observe_new_namespace(), note_synchronisation())

// Our descriptor may lie beyond a lower limit, or take the last place under a higher one. Under the other limits,
// helpers that start again take their share of the new one.
void before_limit(int resource) {
    if (resource == RLIMIT_NOFILE) channel_yield(0, ~0U);
    if (resource == RLIMIT_NPROC || resource == RLIMIT_AS || resource == RLIMIT_DATA) observe_new_identity();
}

FORWARDER(setrlimit, before_limit((int)a), )
FORWARDER(setrlimit64, before_limit((int)a), )
FORWARDER(prlimit, c ? before_limit((int)b) : (void)0, )
FORWARDER(prlimit64, c ? before_limit((int)b) : (void)0, )
FORWARDER(mlockall, observe_memory_lock(), )

FORWARDER(pthread_create, observe_new_thread(), )
FORWARDER(thrd_create, observe_new_thread(), )

FORWARDER(prctl, (int)a == PR_SET_SECCOMP ? observe_sandbox() : (void)0, )

WRAPPER(int, clone, long main, long stack, long flags, long argument, long parent_id, long tls, long child_id) {
    observe_new_task();
    host_expect_shared_memory();
    return NEXT(clone)(main, stack, flags, argument, parent_id, tls, child_id);
}

__attribute__((used)) static void *before_vfork(void) {
    static struct next next;
    observe_new_task();
    host_expect_shared_memory();
    note_synchronisation(); // before is as good as after: this thread issues nothing until the child lets it go on
    return next_of(&next, "vfork")->function;
}

// The child would return through a wrapper's frame and overwrite it, so this one leaves none.
__asm__(".pushsection .text\n"
        ".globl vfork\n"
        ".type vfork, %function\n"
        ".balign 16\n"
        "vfork:\n"
#if defined(__x86_64__)
        "endbr64; push %rax; call before_vfork; pop %rcx; jmp *%rax\n"
#else
        "hint 34; str x30, [sp, -16]!; bl before_vfork; ldr x30, [sp], 16; mov x16, x0; br x16\n" // hint 34 is `bti c`
#endif
        ".size vfork, . - vfork\n"
        ".popsection");
