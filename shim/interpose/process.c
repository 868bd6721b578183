// Changes to the process itself: its rights, its view of the file system, and its sandbox.
#include <linux/seccomp.h>
#include <sys/prctl.h>

#include "interpose/interpose.h"
#include "window/mailbox.h"

#ifndef SYS_landlock_restrict_self
#define SYS_landlock_restrict_self 446
#endif

// Many of these change only the calling thread, or fail if there are others, or if a file is open.
// So helpers end first, and later ones start from the thread as it then is.
#define STOPS_HELPERS(name) FORWARDER(name, observe_new_identity(), note_synchronisation())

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
STOPS_HELPERS(unshare)
STOPS_HELPERS(setns)
STOPS_HELPERS(mount)
STOPS_HELPERS(umount)
STOPS_HELPERS(umount2)

// Our descriptor may lie beyond a lower limit, or take the last place under a higher one.
FORWARDER(setrlimit, mailbox_yield(0, ~0U), )
FORWARDER(setrlimit64, mailbox_yield(0, ~0U), )

static void before_prctl(int option) {
    if (option == PR_SET_SECCOMP) observe_sandbox();
}

// libseccomp, and programs that use Landlock or libcap, go through here.
static void before_syscall(long number, long first, long second) {
    switch (number) {
    case SYS_seccomp:
        if ((unsigned)first <= SECCOMP_SET_MODE_FILTER) observe_sandbox();
        return;
    case SYS_landlock_restrict_self: return observe_sandbox();
    case SYS_prctl: return before_prctl((int)first);
    case SYS_close: return mailbox_yield((unsigned)first, (unsigned)first);
    case SYS_dup3: return mailbox_yield((unsigned)second, (unsigned)second);
    case SYS_close_range: return mailbox_yield((unsigned)first, (unsigned)second);
    case SYS_setuid:
    case SYS_setreuid:
    case SYS_setresuid:
    case SYS_setfsuid:
    case SYS_setgid:
    case SYS_setregid:
    case SYS_setresgid:
    case SYS_setfsgid:
    case SYS_setgroups:
    case SYS_capset:
    case SYS_chroot:
    case SYS_pivot_root:
    case SYS_unshare:
    case SYS_setns: return observe_new_identity();
    }
}

FORWARDER(prctl, before_prctl((int)a), )

WRAPPER(long, syscall, long number, long a, long b, long c, long d, long e, long f) {
    before_syscall(number, a, b);
    return NEXT(syscall)(number, a, b, c, d, e, f);
}
