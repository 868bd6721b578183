#include "recording/errand.h"

#include <linux/futex.h>
#include <sched.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "base/proc.h"
#include "storage/identity.h"

// The patience is counted in ticks, so that a command that is suspended for a while does not use it up.
enum { STACK_BYTES = 128 << 10, TICK_MS = 50, PATIENCE_TICKS = 20 };

// It lies just above the stack, and so stays for as long as that does.
struct errand {
    errand_work *work;
    void *context;
    atomic_int is_running; // the kernel clears it, and wakes us, when the process lets go of the memory
    atomic_bool is_done;
};

static atomic_uint steps;

void errand_note_progress(void) { steps++; }

static void close_one(int fd, void *context) { (void)context, sys(close, fd); }

// If it stalls it outlives the program, and must then keep no pipe open and no other mount busy.
static int run(void *argument) {
    struct errand *errand = argument;
    if (sys(close_range, 0, ~0U, 0)) {
        sys(close, STDIN_FILENO); // the table may be full, and listing it takes a descriptor
        for_each_descriptor(close_one, NULL);
    }
    sys(chdir, "/");
    errand_note_progress();
    errand->work(errand->context);
    errand->is_done = true;
    return 0;
}

// After unshare(CLONE_NEWPID) the first child is the new namespace's init, and no other can start once that has ended.
// Until then the link leads nowhere on older kernels.
static bool children_go_elsewhere(void) {
    static const char THEIRS[] = "/proc/thread-self/ns/pid_for_children";
    struct stat link;
    return !sys(newfstatat, AT_FDCWD, THEIRS, &link, AT_SYMLINK_NOFOLLOW) &&
           !same_identity(identity_at(AT_FDCWD, THEIRS), identity_at(AT_FDCWD, "/proc/thread-self/ns/pid"));
}

static bool ends_within_tick(struct errand *errand) {
    struct timespec tick = timespec_of(TICK_MS * NS_PER_MS);
    sys(futex, &errand->is_running, FUTEX_WAIT, 1, &tick);
    return !errand->is_running;
}

static bool ends_before_stalling(struct errand *errand) {
    for (unsigned idle_ticks = 0; idle_ticks < PATIENCE_TICKS;) {
        unsigned steps_before = steps;
        if (ends_within_tick(errand)) return true;
        idle_ticks = steps == steps_before ? idle_ticks + 1 : 0;
    }
    return false;
}

static long see_through(struct errand *errand, int process) {
    bool is_in_time = ends_before_stalling(errand);
    // From here on it runs none of our code, so it can neither use `context` nor keep rights that the program gives up.
    if (!is_in_time) sys(kill, process, SIGKILL), ends_within_tick(errand);
    // One that was cut short has yet to close its file, which may stall too.
    sys(wait4, process, NULL, __WCLONE | (errand->is_done ? 0 : WNOHANG), NULL);
    return errand->is_done ? 0 : is_in_time ? -EINTR : -ETIMEDOUT;
}

// libc's own name for clone, which nobody wraps.
ONLY_IN_GLIBC int __clone(int (*)(void *), void *stack, int flags, void *argument, ...);

long errand_run(errand_work *work, void *context) {
    if (children_go_elsewhere()) return -ECHILD;
    long stack = sys(mmap, NULL, STACK_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);
    if (stack <= 0) return -ENOMEM;
    struct errand *errand = (struct errand *)(stack + STACK_BYTES) - 1;
    *errand = (struct errand){work, context, .is_running = 1};

    // The process must run none of the program's handlers. Nor must this thread, since one might never return.
    uint64_t all = UINT64_MAX, saved = 0;
    sys(rt_sigprocmask, SIG_SETMASK, &all, &saved, sizeof all);
    void *top = (void *)((uintptr_t)errand & -16);
    int process = __clone(run, top, CLONE_VM | CLONE_CHILD_CLEARTID, errand, NULL, NULL, &errand->is_running);
    long error = process > 0 ? see_through(errand, process) : -ECHILD;
    sys(rt_sigprocmask, SIG_SETMASK, &saved, NULL, sizeof saved);

    // A call that has stalled may still write to the stack when it ends.
    if (process <= 0 || !errand->is_running) sys(munmap, stack, STACK_BYTES);
    return error;
}
