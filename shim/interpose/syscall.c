// Calls that are made by number, as libseccomp, libcap and libuv make them. None is served.
#include <linux/seccomp.h>
#include <sys/prctl.h>

#include "base/host.h"
#include "interpose/interpose.h"

static void before_syscall(long number, long a, long b, long c, long d) {
    switch (number) {
    case SYS_seccomp:
        if ((unsigned)a <= SECCOMP_SET_MODE_FILTER) observe_sandbox();
        return;
    case SYS_prctl:
        if ((int)a == PR_SET_SECCOMP) observe_sandbox();
        return;
    case SYS_landlock_restrict_self: return observe_sandbox();

    case SYS_close: return before_replacing(a, a);
#ifdef SYS_dup2
    case SYS_dup2:
#endif
    case SYS_dup3: return before_replacing(b, b);
    case SYS_close_range: return before_replacing(a, b);
    case SYS_flock: return before_flock();
    case SYS_fcntl: return before_fcntl(a, (int)b, c);

#ifdef SYS_unlink
    case SYS_rmdir:
    case SYS_unlink: return observe_removal(AT_FDCWD, (char *)a);
    case SYS_rename: return observe_removal(AT_FDCWD, (char *)b);
#endif
    case SYS_openat: return before_open((int)a, (char *)b, (int)c);
    case SYS_mkdirat:
    case SYS_mknodat: return observe_change((int)a, (char *)b);
    case SYS_symlinkat: return observe_change((int)b, (char *)c);
    case SYS_linkat: return observe_change((int)c, (char *)d);
    case SYS_unlinkat: return observe_removal((int)a, (char *)b);
    case SYS_renameat:
    case SYS_renameat2: return observe_removal((int)c, (char *)d);

#ifdef SYS_fork
    case SYS_fork: return observe_new_task();
#endif
    case SYS_clone:
    case SYS_clone3: return observe_new_task(), host_expect_shared_memory();
    case SYS_exit: return thread_end_without_libc();

    case SYS_setrlimit: return before_limit((int)a);
    case SYS_prlimit64: return c ? before_limit((int)b) : (void)0;
    case SYS_mlockall: return observe_memory_lock();
    case SYS_io_setup:
    case SYS_io_submit:
    case SYS_io_uring_setup:
    case SYS_io_uring_enter: return writers_note_kernel_queue();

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
    case SYS_mount:
    case SYS_umount2:
    case SYS_pivot_root: return observe_new_identity();
    case SYS_unshare:
    case SYS_setns: return observe_new_namespace();
    }
}

static void after_syscall(long number, long a, long b, long c, long d, long e, long f, long result) {
    switch (number) {
    case SYS_read:
    case SYS_readv: return after_read(0, (int)a);
    case SYS_write:
    case SYS_writev:
    case SYS_pwrite64:
    case SYS_pwritev:
    case SYS_pwritev2:
    case SYS_ftruncate:
    case SYS_fallocate:
    case SYS_sendfile: return after_write((int)a);
    case SYS_splice:
    case SYS_copy_file_range: return after_write((int)c);
    case SYS_truncate: return note_synchronisation();
    case SYS_mmap: return after_mmap(result, b, d, (int)e, f);
#ifdef SYS_dup2
    case SYS_dup2:
#endif
    case SYS_dup3: return after_replacing((int)result);
    case SYS_fcntl: return after_fcntl((int)b, (int)result);
    case SYS_getdents64: return after_getdents((int)a, (char *)b, result);

#ifdef SYS_open
    case SYS_open: return after_open((int)result, AT_FDCWD, NULL, (int)b);
    case SYS_creat: return after_open((int)result, AT_FDCWD, NULL, O_CREAT);
    case SYS_mkdir:
    case SYS_rmdir:
    case SYS_mknod:
    case SYS_link:
    case SYS_symlink:
    case SYS_unlink:
    case SYS_rename:
#endif
    case SYS_mkdirat:
    case SYS_mknodat:
    case SYS_linkat:
    case SYS_symlinkat:
    case SYS_unlinkat:
    case SYS_renameat:
    case SYS_renameat2:
    case SYS_bind: return observe_name_change(AT_FDCWD, NULL);
    case SYS_openat: return after_open((int)result, AT_FDCWD, NULL, (int)c);
    case SYS_openat2: return after_open((int)result, AT_FDCWD, NULL, O_CREAT);

#ifdef SYS_poll
    case SYS_poll:
    case SYS_select:
    case SYS_epoll_wait:
#endif
    case SYS_ppoll:
    case SYS_pselect6:
    case SYS_epoll_pwait:
    case SYS_accept4:
    case SYS_recvfrom:
    case SYS_recvmsg:
    case SYS_recvmmsg:
    case SYS_wait4:
    case SYS_waitid:
    case SYS_flock: return note_synchronisation();
    }
}

WRAPPER(long, syscall, long number, long a, long b, long c, long d, long e, long f) {
    // Node looks every name up in this way.
    if (number == SYS_statx && settings.learns && !(c & AT_EMPTY_PATH))
        return ALWAYS_OBSERVED(syscall, (number, a, b, c, d, e, f), FOREACTOR_STAT, (int)a, (char *)b, (int)c);
    before_syscall(number, a, b, c, d);
    int64_t start_ns = number == SYS_copy_file_range ? observe_wait_begin() : 0;
    long result = NEXT(syscall)(number, a, b, c, d, e, f);
    observe_wait_end(start_ns, -1, WAIT_READ);
    after_syscall(number, a, b, c, d, e, f, result);
    return result;
}
