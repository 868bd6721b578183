// The shim guesses at files that the program never opens.
#include <signal.h>
#include <sys/file.h>
#include <sys/inotify.h>

#include "scenario.h"

// Goes on with the walk past the victim, which the shim will have fetched in vain.
static void finish_without_victim(struct walk *walk) {
    visit_next(walk);
    let_helpers_run();
    walk->next++;
    finish_walk(walk);
    let_helpers_run();
}

// Asks from another process, since a process never conflicts with its own locks.
static void show_lock(const char *path) {
    pid_t child = fork_flushed();
    if (child == 0) {
        struct flock lock = {.l_type = F_WRLCK};
        MUST(fcntl(open(path, O_RDWR), F_GETLK, &lock));
        puts(lock.l_type == F_UNLCK ? "the lock is lost" : "the lock is held");
        exit(0);
    }
    show_exit(child);
}

SCENARIO(lock_on_a_guessed_file) {
    struct walk walk = begin_walk("files", stdout);
    const char *path = victim_path(&walk);
    MUST(fcntl(open(path, O_RDWR), F_SETLK, &(struct flock){.l_type = F_WRLCK}));
    finish_without_victim(&walk);
    show_lock(path);
}

// The early open has other flags than the program's, or is too old. Dropping it must not go through the program's
// table.
SCENARIO(lock_on_a_file_that_is_opened_again) {
    struct walk walk = begin_walk("files", stdout);
    const char *path = victim_path(&walk);
    MUST(fcntl(open(path, O_RDONLY), F_SETLK, &(struct flock){.l_type = F_RDLCK}));
    visit_next(&walk);
    let_helpers_run();
    SHOW(openat(walk.fd, walk.names[walk.next], O_RDONLY | O_SYNC));
    walk.next++;
    finish_walk(&walk);
    show_lock(path);
}

// A served file is the program's alone: closing it frees its flock, which a copy in a helper would keep.
SCENARIO(flock_on_a_served_file) {
    struct walk walk = begin_walk("files", stdout);
    for (; walk.next < walk.count; walk.next++) {
        const char *name = walk.names[walk.next];
        MUST(fstatat(walk.fd, name, &(struct stat){0}, AT_SYMLINK_NOFOLLOW));
        int fd = (int)MUST(openat(walk.fd, name, O_RDONLY | O_NOFOLLOW | O_CLOEXEC));
        MUST(syscall(SYS_flock, fd, LOCK_EX));
        MUST(close(fd));
        int again = (int)MUST(bypass(openat, walk.fd, name, O_RDONLY));
        SHOW(syscall(SYS_flock, again, LOCK_EX | LOCK_NB));
        MUST(bypass(close, again));
    }
}

// The path that will be the victim of a walk of "files", which has not begun.
static const char *future_victim(void) {
    struct walk walk = list_directory(AT_FDCWD, "files", stdout);
    walk.next = LEAD_IN_ENTRIES;
    return victim_path(&walk);
}

static void walk_past_victim(void) {
    struct walk walk = begin_walk("files", stdout);
    finish_without_victim(&walk);
}

SCENARIO(watched_by_inotify) {
    int watcher = (int)MUST(inotify_init1(IN_NONBLOCK));
    MUST(inotify_add_watch(watcher, future_victim(), IN_OPEN));
    walk_past_victim();
    char events[4096];
    puts(read(watcher, events, sizeof events) > 0 ? "it was opened" : "it was not opened");
}

// Any open breaks a write lease. This one is never given up, so an open that waited for that would block.
// The lease is another process's. While the program has one itself, no helper starts.
SCENARIO(watched_by_a_lease) {
    signal(SIGIO, SIG_IGN);
    // By number, or the shim would take this for the start of a walk.
    int fd = (int)MUST(bypass(openat, AT_FDCWD, future_victim(), O_RDONLY));
    MUST(fcntl(fd, F_SETLEASE, F_WRLCK));
    pid_t walker = fork_flushed();
    if (walker == 0) {
        MUST(close(fd));
        walk_past_victim();
        exit(0);
    }
    show_exit(walker);
    puts(fcntl(fd, F_GETLEASE) != F_WRLCK ? "it was opened" : "it was not opened");
}

// The test puts FIFOs, devices and the like among the files, and "fifo" is one of them by another name.
SCENARIO(blocked_writer) {
    pid_t writer = fork_flushed();
    if (writer == 0) _exit(open("fifo", O_WRONLY) < 0);
    let_helpers_run();

    // Where the test also names files as arguments, this is the first of them.
    close(open("spare", O_RDONLY));
    let_helpers_run();
    whole_walk("files", stdout);
    whole_walk("files", stdout);
    let_helpers_run();
    MUST(kill(writer, SIGKILL));
    show_exit(writer);
}

// Reads every other entry, so that the rest are wrong guesses.
static void walk_half(const char *path) {
    struct walk walk = begin_walk(path, stdout);
    while (walk.next + 1 < walk.count) {
        visit_next(&walk);
        walk.next++;
    }
    finish_walk(&walk);
}

SCENARIO(half_of_the_files) { walk_half("files"); }
SCENARIO(half_of_the_directories) { walk_half("nested"); }

// The test gives the arguments "spare", some that the program skips, and "files/f1".
SCENARIO(skipped_arguments) {
    wait_for_storage();
    MUST(open("spare", O_RDONLY));
    for (int i = 0; i < 5; i++) let_helpers_run();
    MUST(open("files/f1", O_RDONLY));
}
