// The program shuts itself in, or is started shut in.
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <stddef.h>
#include <sys/file.h>
#include <sys/prctl.h>

#include "scenario.h"

enum { MOST_RULES = 16 };

#define CALLS(...)                                                                                                     \
    (const int[]) { __VA_ARGS__, -1 }

static struct sock_fprog filter(const int *listed, unsigned if_listed, unsigned otherwise) {
    static struct sock_filter code[2 * MOST_RULES + 2];
    unsigned short length = 0;
    code[length++] = (struct sock_filter)BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr));
    for (; *listed >= 0; listed++) {
        code[length++] = (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, *listed, 0, 1);
        code[length++] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, if_listed);
    }
    code[length++] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, otherwise);
    MUST(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    return (struct sock_fprog){length, code};
}

static void walk_in_a_new_program(void) { MUST(execl("/proc/self/exe", "tar", "undisturbed_files", NULL)); }

// As a container's runtime does: the filter is there before the program starts.
static void start_refusing(const int *calls, int error) {
    struct sock_fprog program = filter(calls, SECCOMP_RET_ERRNO | error, SECCOMP_RET_ALLOW);
    MUST(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program));
    walk_in_a_new_program();
}

SCENARIO(ring_refused_with_eperm) { start_refusing(CALLS(SYS_io_uring_setup), EPERM); }
SCENARIO(ring_refused_with_enosys) { start_refusing(CALLS(SYS_io_uring_setup), ENOSYS); }
SCENARIO(ring_refused_with_enomem) { start_refusing(CALLS(SYS_io_uring_setup), ENOMEM); }
SCENARIO(helpers_refused_threads) { start_refusing(CALLS(SYS_io_uring_setup, SYS_clone, SYS_clone3), EAGAIN); }
SCENARIO(refused_close_range) { start_refusing(CALLS(SYS_close_range), ENOSYS); }
SCENARIO(refused_close_range_and_unshare) { start_refusing(CALLS(SYS_close_range, SYS_unshare), EPERM); }

// Allows just what the rest of the walk needs, and kills the process for any other call.
static struct sock_fprog strict_filter(void) {
    return filter(CALLS(SYS_openat, SYS_newfstatat, SYS_fstat, SYS_fcntl, SYS_read, SYS_write, SYS_close, SYS_brk,
                        SYS_exit_group),
                  SECCOMP_RET_ALLOW, SECCOMP_RET_KILL_PROCESS);
}

MID_WALK(confined_by_prctl, "files") {
    struct sock_fprog program = strict_filter();
    SHOW(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program));
}

// The library looks at the file before each of these, unless it is off.
MID_WALK(confined_and_then_changing, "files") {
    struct sock_fprog program =
        filter(CALLS(SYS_statx, SYS_getpid, SYS_rt_sigprocmask), SECCOMP_RET_KILL_PROCESS, SECCOMP_RET_ALLOW);
    SHOW(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program));
    SHOW(close((int)MUST(creat("new", 0600))));
    SHOW(chmod("new", 0644));
    SHOW(rename("new", "newer"));
    SHOW(unlink("newer"));
    SHOW(flock(walk->fd, LOCK_SH));
}

// As libseccomp does it, and for every thread.
MID_WALK(confined_by_the_seccomp_call, "files") {
    struct sock_fprog program = strict_filter();
    SHOW(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_TSYNC, &program));
}

// The kernel refuses both of these to a process that has other threads.
MID_WALK(confined_by_unshare, "files") { SHOW(unshare(CLONE_NEWUSER)); }
MID_WALK(confined_by_setns, "files") { SHOW(setns(open("/proc/self/ns/mnt", O_RDONLY), CLONE_NEWNS)); }

// Strict mode takes the processor's clock away too. The library is skipping calls by then, unless it counts them.
SCENARIO(strict_mode_after_cached_calls) {
    for (int call = 0; call < 5000; call++) MUST(access("spare", F_OK));
    MUST(prctl(PR_SET_SECCOMP, SECCOMP_MODE_STRICT));
    for (int call = 0; call < 100; call++) MUST(write(STDOUT_FILENO, ".", 1));
    syscall(SYS_exit, 0);
}
