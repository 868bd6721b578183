// The program treats the descriptor table as its own.
#include <sys/resource.h>
#include <sys/socket.h>

#include "scenario.h"

enum { USUAL_LIMIT = 1024 };

static void limit_descriptors(rlim_t count) {
    struct rlimit limit;
    MUST(getrlimit(RLIMIT_NOFILE, &limit));
    limit.rlim_cur = count;
    MUST(setrlimit(RLIMIT_NOFILE, &limit));
}

static int open_next(struct walk *walk) {
    const char *name = walk->names[walk->next++];
    MUST(fstatat(walk->fd, name, &(struct stat){0}, AT_SYMLINK_NOFOLLOW));
    return (int)SHOW(openat(walk->fd, name, O_RDONLY | O_NOFOLLOW | O_CLOEXEC));
}

MID_WALK(numbers_are_the_lowest_free, "files") {
    int first = open_next(walk), second = open_next(walk);
    open_next(walk);
    MUST(close(second));
    open_next(walk);
    MUST(close(first));
    MUST(close(STDIN_FILENO));
    for (int i = 0; i < 3; i++) open_next(walk);
}

// Holds files open until there is no number left, then carries on with just one.
static void exhaust_descriptors(struct walk *walk) {
    int last = -1;
    for (int fd; (fd = open_next(walk)) >= 0;) last = fd;
    MUST(close(last));
}

SCENARIO(numbers_under_a_limit_of_20) {
    limit_descriptors(20);
    interrupt_walk("files", exhaust_descriptors);
}

MID_WALK(numbers_under_a_limit_set_late, "files") {
    limit_descriptors(12);
    exhaust_descriptors(walk);
}

static void fill_table(struct walk *walk) {
    int last = -1;
    for (int fd; (fd = open("spare", O_RDONLY)) >= 0;) last = fd;
    printf("the last number was %d: %s\n", last, strerror(errno));
    open_next(walk);
    MUST(close(last));
}

SCENARIO(numbers_all_taken) {
    limit_descriptors(USUAL_LIMIT);
    interrupt_walk("files", fill_table);
}

MID_WALK(numbers_inherited_by_a_child, "files") {
    pid_t child = fork_flushed();
    if (child == 0) _exit(execle("/bin/ls", "ls", "/proc/self/fd", NULL, (char *[]){NULL}));
    show_exit(child);
}

// Takes over every number above the walk's. Nothing may be sent to, taken from or closed among the new files.
static void occupy_all_numbers(struct walk *walk) {
    int ends[2];
    MUST(socketpair(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK, 0, ends));
    MUST(send(ends[0], "mine", 4, 0));
    int first = ends[1] + 8, failures = 0, lost = 0;
    for (int fd = first; fd < USUAL_LIMIT; fd++) failures += dup2(ends[1], fd) != fd;

    while (walk->next < walk->count) visit_next(walk);
    whole_walk("others", stdout);

    struct stat own, found;
    MUST(fstat(ends[1], &own));
    for (int fd = first; fd < USUAL_LIMIT; fd++) lost += fstat(fd, &found) || found.st_ino != own.st_ino;
    printf("%d failed, %d lost\n", failures, lost);
    char message[16];
    SHOW(recv(ends[0], message, sizeof message, 0));
    SHOW(recv(ends[1], message, sizeof message, 0));
}

#define CLEARING(name)                                                                                                 \
    static void clear_##name(int first);                                                                               \
    SCENARIO(cleared_##name) {                                                                                         \
        limit_descriptors(USUAL_LIMIT);                                                                                \
        struct walk walk = begin_walk("files", stdout);                                                                \
        clear_##name(walk.fd + 1);                                                                                     \
        occupy_all_numbers(&walk);                                                                                     \
    }                                                                                                                  \
    static void clear_##name(__attribute__((unused)) int first)

CLEARING(by_dup2_alone) { let_helpers_run(); }
CLEARING(by_close_range) { SHOW(close_range(first, ~0U, 0)); }
CLEARING(by_closefrom) { closefrom(first); }
CLEARING(by_a_raw_close_range) { SHOW(syscall(SYS_close_range, first, ~0U, 0)); }

CLEARING(by_a_close_loop) {
    int closed = 0;
    for (int fd = first; fd < USUAL_LIMIT; fd++) closed += close(fd) == 0;
    printf("%d were open\n", closed);
}

CLEARING(by_a_raw_dup3) {
    int ends[2];
    MUST(socketpair(AF_UNIX, SOCK_DGRAM, 0, ends));
    for (int fd = ends[1] + 16; fd < USUAL_LIMIT; fd++) MUST(syscall(SYS_dup3, ends[1], fd, 0));
    whole_walk("others", stdout);
    SHOW(recv(ends[0], &(char){0}, 1, MSG_DONTWAIT));
}

// A helper that kept a copy of the write end would hold off the reader's end of file.
SCENARIO(pipe_ends_when_closed) {
    int ends[2];
    MUST(pipe(ends));
    struct walk walk = begin_walk("files", stdout);
    MUST(close(ends[1]));
    SHOW(read(ends[0], &(char){0}, 1));
    finish_walk(&walk);
}
