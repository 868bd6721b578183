// The program uses all that a limit allows it, while helpers have their share.
#include <limits.h>
#include <pthread.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "scenario.h"

enum { MOST_TASKS = 1200, MIB = 1 << 20 };

static void set_limit(int resource, rlim_t most) { MUST(setrlimit(resource, &(struct rlimit){most, most})); }

static void open_to_all(const char *path) {
    struct walk walk = list_directory(AT_FDCWD, path, stdout);
    for (int i = 0; i < walk.count; i++) MUST(fchmodat(walk.fd, walk.names[i], 0755, 0));
}

// Limits on tasks and on locked memory do not hold for root, and count all of a user's processes.
static void become_a_lone_user(void) {
    open_to_all("files");
    MUST(setuid(2000000 + (uid_t)getpid()));
}

static void *wait_for_ever(void *unused) {
    for (;;) pause();
    return unused;
}

static bool start_a_thread(void) {
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, 4 * PTHREAD_STACK_MIN);
    return pthread_create(&(pthread_t){0}, &attributes, wait_for_ever, NULL) == 0;
}

// One that has ended counts until it has been waited for.
static bool start_a_process(void) {
    pid_t child = vfork();
    if (child == 0) _exit(0);
    return child > 0;
}

static void fill_with(bool (*start)(void)) {
    set_limit(RLIMIT_NPROC, MOST_TASKS);
    become_a_lone_user();
    struct walk walk = begin_walk("files", stdout);
    int count = 1;
    while (start()) count++;
    printf("%d tasks\n", count);
    finish_walk(&walk);
    while (wait(NULL) > 0) continue;
}

SCENARIO(limited_threads) { fill_with(start_a_thread); }
SCENARIO(limited_processes) { fill_with(start_a_process); }

SCENARIO(limited_address_space) {
    set_limit(RLIMIT_AS, 1024 * MIB);
    struct walk walk = begin_walk("files", stdout);
    SHOW(mmap(NULL, 1000 * MIB, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED);
    finish_walk(&walk);
}

SCENARIO(limited_locked_memory) {
    set_limit(RLIMIT_MEMLOCK, 8 * MIB);
    become_a_lone_user();
    struct walk walk = begin_walk("files", stdout);
    SHOW(mlockall(MCL_CURRENT | MCL_FUTURE));
    finish_walk(&walk);
    SHOW(mmap(NULL, 2 * MIB, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED);
}

// ---- Another user's files, which cannot be read with O_NOATIME ----

static void make_old(const char *path) {
    struct walk walk = list_directory(AT_FDCWD, path, stdout);
    for (int i = 0; i < walk.count; i++)
        MUST(utimensat(walk.fd, walk.names[i], (struct timespec[]){{1000, 0}, {2000, 0}}, 0));
}

static void show_age(const struct walk *walk, const char *name) {
    struct stat status;
    MUST(fstatat(walk->fd, name, &status, AT_SYMLINK_NOFOLLOW));
    printf("%s is %s\n", name, status.st_atime == 1000 ? "unread" : "read");
}

static void show_ages_around_reads(const char *path, bool also_afterwards) {
    open_to_all(path);
    make_old(path);
    MUST(setuid(NOBODY));
    struct walk walk = begin_walk(path, stdout);
    while (walk.next < walk.count) {
        show_age(&walk, walk.names[walk.next]);
        visit_next(&walk);
        if (also_afterwards) show_age(&walk, walk.names[walk.next - 1]);
        let_helpers_run();
    }
}

SCENARIO(access_times_of_files) { show_ages_around_reads("files", true); }
SCENARIO(access_times_of_unread_files) { show_ages_around_reads("files", false); }
SCENARIO(access_times_of_directories) { show_ages_around_reads("nested", true); }
