// Events before which early work must have let go, and what the library may not do at them.
#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <pthread.h>
#include <sched.h>
#include <spawn.h>
#include <stdatomic.h>
#include <sys/fsuid.h>
#include <sys/resource.h>
#include <sys/statfs.h>
#include <wordexp.h>

#include "scenario.h"

// ---- A child removes the folder that its parent has begun to read. On sshfs a file that is held lingers. ----

// FUSE tells its server of a close in the background. The child's round trips let that arrive, and free no open file.
#define REMOVAL "stat -f . . . . >/dev/null; rm -r files"
static char *const REMOVER[] = {"sh", "-c", REMOVAL, NULL};

static int become_remover(__attribute__((unused)) void *unused) {
    _exit((int)bypass(execve, "/bin/sh", REMOVER, environ));
}

static void run_in(long child) { child ? (void)MUST(child) : (void)become_remover(NULL); }

static void spawn_with(__typeof__(posix_spawn) *spawn) {
    if (spawn(&(pid_t){0}, "/bin/sh", NULL, NULL, REMOVER, environ)) abort();
}

static void remove_by(void (*start_child)(void)) {
    struct walk walk = begin_walk("files", stdout);
    closedir(walk.stream);
    fflush(NULL);
    start_child();
    wait(NULL);
    SHOW(rmdir("files") == -1 && errno == ENOENT);
}

#define REMOVED_BY(way, ...)                                                                                           \
    static void start_by_##way(void) { __VA_ARGS__; }                                                                  \
    SCENARIO(cleaned_by_##way) { remove_by(start_by_##way); }

static char child_stack[64 << 10];

REMOVED_BY(fork, run_in(fork()))
REMOVED_BY(vfork, if (!vfork()) become_remover(NULL))
REMOVED_BY(clone, MUST(clone(become_remover, child_stack + sizeof child_stack, SIGCHLD, NULL)))
REMOVED_BY(a_raw_clone, run_in(syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0)))
REMOVED_BY(posix_spawn, spawn_with(posix_spawn))
REMOVED_BY(system, MUST(system(REMOVAL)))
REMOVED_BY(popen, MUST(pclose(popen(REMOVAL, "r"))))
REMOVED_BY(wordexp, wordexp("$(" REMOVAL ")", &(wordexp_t){0}, 0))
// Before glibc 2.39, the test gives it a library that has this.
REMOVED_BY(pidfd_spawn, spawn_with(dlsym(RTLD_DEFAULT, "pidfd_spawn")))

// ---- Changes of rights that no wrapper sees ----

MID_WALK(forbidden_by_libcs_own_setuid, "files") {
    int (*change)(uid_t) = dlsym(dlopen(LIBC_SO, RTLD_NOW), "setuid");
    MUST(change(NOBODY));
}

MID_WALK(forbidden_by_setfsuid_in_assembly, "files") { bypass(setfsuid, NOBODY); }

// ---- A barrier on one thread while others start helpers. The kernel refuses this `unshare` while any is left. ----

static atomic_bool is_finished;

static void *change_rights_until_finished(__attribute__((unused)) void *unused) {
    while (!is_finished) setfsuid(getuid()), let_helpers_run();
    return NULL;
}

SCENARIO(contended_barriers) {
    pthread_t threads[3];
    for (int i = 0; i < 3; i++)
        if (pthread_create(&threads[i], NULL, change_rights_until_finished, NULL)) abort();
    whole_walk("files", stdout);
    is_finished = true;
    for (int i = 0; i < 3; i++) pthread_join(threads[i], NULL);
    begin_walk("others", stdout);
    SHOW(unshare(CLONE_FS | CLONE_THREAD));
}

enum { RACERS = 3, RACES = 3 };
static pthread_barrier_t line;
static nlink_t own_links;
static atomic_int early_returns;

// The folder has a link for each thread.
static nlink_t task_links(void) {
    struct stat status;
    MUST(stat("/proc/self/task", &status));
    return status.st_nlink;
}

static void *race_to_barrier(__attribute__((unused)) void *unused) {
    for (int i = 0; i < RACES; i++) {
        pthread_barrier_wait(&line);
        MUST(unshare(0));
        early_returns += task_links() > own_links;
        pthread_barrier_wait(&line);
    }
    pthread_barrier_wait(&line);
    return NULL;
}

// One thread is still stopping the helpers when the others come, and those must wait for it.
SCENARIO(simultaneous_barriers) {
    pthread_t threads[RACERS];
    pthread_barrier_init(&line, NULL, RACERS + 1);
    for (int i = 0; i < RACERS; i++)
        if (pthread_create(&threads[i], NULL, race_to_barrier, NULL)) abort();
    own_links = task_links();
    for (int i = 0; i < RACES; i++) {
        begin_walk(i % 2 ? "others" : "files", stdout);
        for (int crossing = 0; crossing < 2; crossing++) pthread_barrier_wait(&line);
    }
    pthread_barrier_wait(&line);
    for (int i = 0; i < RACERS; i++) pthread_join(threads[i], NULL);
    printf("%d returned early\n", early_returns);
}

// ---- Closing any descriptor of a file drops the process's locks on it ----

static void lock_script(void) {
    int fd = (int)MUST(open("script", O_RDWR | O_CREAT, 0755));
    MUST(dprintf(fd, "#!/proc/%d/exe locked_script_probe\n", getpid()));
    MUST(close(fd));
    MUST(fcntl(open("script", O_RDONLY), F_SETLK, &(struct flock){.l_type = F_RDLCK}));
    fflush(NULL);
}

// It asks from a child, since a process never conflicts with its own locks.
SCENARIO(locked_script_probe) {
    pid_t child = fork_flushed();
    if (child) return show_exit(child);
    struct flock lock = {.l_type = F_WRLCK};
    MUST(fcntl(open("script", O_RDONLY), F_GETLK, &lock));
    puts(lock.l_type == F_UNLCK ? "the lock is lost" : "the lock is held");
}

MID_WALK(script_locked_at_spawn, "files") {
    pid_t child;
    lock_script();
    if (posix_spawn(&child, "./script", NULL, NULL, (char *[]){"script", NULL}, environ)) abort();
    show_exit(child);
}

MID_WALK(script_locked_at_exec, "files") {
    lock_script();
    MUST(execl("./script", "script", NULL));
}

// ---- No wrapper needs a descriptor that the plain call does not ----

MID_WALK(numbers_all_taken, "files") {
    struct dirent **list;
    int spare = (int)MUST(dup(STDOUT_FILENO));
    MUST(setrlimit(RLIMIT_NOFILE, &(struct rlimit){64, 64}));
    while (dup(STDOUT_FILENO) >= 0) continue;
    SHOW(open("missing", O_RDONLY));
    SHOW(mkdir("new", 0700));
    SHOW(rename("spare", "new/spare"));
    SHOW(unlink("new/spare"));
    MUST(close(spare));
    SHOW(scandir("nested", &list, NULL, alphasort));
}
