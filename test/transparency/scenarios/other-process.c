// Another process replaces a file that the shim has already opened, and the program then hears from it.
// These print nothing but their walk.
//
// On one machine, the shim's check of the path would find such a change even if it had missed the news. Another
// machine's it would not find. So a witness, which nobody changes, must also be opened anew after the news.
#include <poll.h>
#include <pty.h>
#include <semaphore.h>
#include <signal.h>
#include <spawn.h>
#include <stdatomic.h>
#include <sys/epoll.h>
#include <sys/file.h>
#include <sys/inotify.h>
#include <sys/mman.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <time.h>

#include "scenario.h"

enum { PATH_BYTES = 256 };

static void replace(const char *path) { MUST(rename("spare", path)); }

static int watcher;
// Waiting for a semaphore, which is only memory, goes unseen.
static bool news_is_seen = true;

// The witness is the walk's next entry.
static void name_witness(const struct walk *walk, char path[static PATH_BYTES]) {
    snprintf(path, PATH_BYTES, "%s/%s", walk->path, walk->names[walk->next]);
}

static void watch(const char *witness) { MUST(inotify_add_watch(watcher, witness, IN_OPEN)); }

static void finish_with_witness(struct walk *walk) {
    finish_walk(walk);
    char events[BLOCK_BYTES];
    if (news_is_seen && read(watcher, events, sizeof events) <= 0) puts("the witness was opened before the news");
}

static void walk_with_child(void (*run_child)(const char *victim)) {
    watcher = (int)MUST(inotify_init1(IN_NONBLOCK));
    struct walk walk = begin_walk("files", stdout);
    char witness[PATH_BYTES];
    name_witness(&walk, witness);
    watch(witness);
    run_child(victim_path(&walk));
    finish_with_witness(&walk);
}

#define CHILD(name)                                                                                                    \
    static void run_##name(const char *);                                                                              \
    SCENARIO(other_by_##name) { walk_with_child(run_##name); }                                                         \
    static void run_##name(const char *victim)

CHILD(fork) {
    if (fork_flushed() == 0) {
        replace(victim);
        _exit(0);
    }
    MUST(wait(NULL));
}

// The parent stands still until the child has ended, and so need not wait for it.
CHILD(vfork) {
    fflush(stdout); // ThreadSanitizer makes this a fork, whose _exit flushes
    if (vfork() == 0) _exit(rename("spare", victim));
    while (access("spare", F_OK) == 0) let_helpers_run(); // ThreadSanitizer makes it a fork
}

CHILD(spawn) {
    pid_t child;
    if (posix_spawnp(&child, "mv", NULL, NULL, (char *[]){"mv", "spare", (char *)victim, NULL}, environ)) abort();
    MUST(waitpid(child, NULL, 0));
}

static const char *move_command(const char *victim) {
    static char command[2 * PATH_BYTES];
    snprintf(command, sizeof command, "mv spare %s", victim);
    return command;
}

CHILD(system) { MUST(system(move_command(victim))); }
CHILD(popen) { MUST(pclose(popen(move_command(victim), "r"))); }

// The rest share a peer that starts before the walk, and gets its order through memory, unseen by the shim.
// Once it has replaced the file it signals in every way at once, and the scenario waits in just one.
static struct {
    char victim[PATH_BYTES], witness[PATH_BYTES];
    atomic_bool ready, ordered, done;
    sem_t semaphore;
} * shared;

static int pipe_ends[2], socket_ends[2], terminal_ends[2];
static int lock_fd;
static pid_t peer;
static sigset_t awaited_signals;
static struct flock whole_file = {.l_type = F_WRLCK};

static void be_the_peer(void) {
    pid_t program = getppid();
    int fd = (int)MUST(open("lock", O_RDWR));
    MUST(flock(fd, LOCK_EX));
    MUST(fcntl(fd, F_SETLK, &whole_file));
    shared->ready = true;
    while (!shared->ordered) usleep(500);

    // By now the program is blocked, so a shim that drops its results only before the wait has fetched them again.
    let_helpers_run();
    watch(shared->witness);
    replace(shared->victim);
    shared->done = true;
    MUST(write(pipe_ends[1], "\n", 1));
    MUST(write(socket_ends[1], "\n", 1));
    MUST(write(terminal_ends[0], "\n", 1));
    MUST(sem_post(&shared->semaphore));
    kill(program, SIGUSR1); // unless it was waiting for one of the others, and has ended
    _exit(0);
}

static void start_peer(void) {
    shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    watcher = (int)MUST(inotify_init1(IN_NONBLOCK));
    MUST(sem_init(&shared->semaphore, true, 0));
    MUST(pipe(pipe_ends));
    MUST(dup2(pipe_ends[0], STDIN_FILENO));
    MUST(socketpair(AF_UNIX, SOCK_STREAM, 0, socket_ends));
    MUST(openpty(&terminal_ends[0], &terminal_ends[1], NULL, NULL, NULL));
    lock_fd = (int)MUST(open("lock", O_RDWR | O_CREAT, 0600));
    sigaddset(&awaited_signals, SIGUSR1);
    MUST(sigprocmask(SIG_BLOCK, &awaited_signals, NULL));

    peer = fork_flushed();
    if (peer == 0) be_the_peer();
    while (!shared->ready) usleep(500);
}

static void walk_with_peer(void (*await)(void)) {
    start_peer();
    struct walk walk = begin_walk("files", stdout);
    strcpy(shared->victim, victim_path(&walk));
    name_witness(&walk, shared->witness);
    shared->ordered = true;
    await();
    finish_with_witness(&walk);
}

#define AWAITING(name)                                                                                                 \
    static void await_##name(void);                                                                                    \
    SCENARIO(other_by_##name) { walk_with_peer(await_##name); }                                                        \
    static void await_##name(void)

static char line[8];

AWAITING(waitpid) { MUST(waitpid(peer, NULL, 0)); }
AWAITING(waitid) { MUST(waitid(P_PID, peer, &(siginfo_t){0}, WEXITED)); }
AWAITING(pipe) { MUST(read(pipe_ends[0], line, 1)); }
AWAITING(readv) { MUST(readv(pipe_ends[0], &(struct iovec){line, 1}, 1)); }
AWAITING(socket) { MUST(read(socket_ends[0], line, 1)); }
AWAITING(terminal) { MUST(read(terminal_ends[1], line, 1)); }
AWAITING(recv) { MUST(recv(socket_ends[0], line, 1, 0)); }
AWAITING(recvmsg) {
    MUST(recvmsg(socket_ends[0], &(struct msghdr){.msg_iov = &(struct iovec){line, 1}, .msg_iovlen = 1}, 0));
}
AWAITING(fgets) { MUST(fgets(line, sizeof line, stdin)); }
AWAITING(fread) { MUST(fread(line, 1, 1, stdin)); }
size_t __fread_chk(void *, size_t, size_t, size_t, FILE *);
AWAITING(a_fortified_fread) { MUST(__fread_chk(line, sizeof line, 1, 1, stdin)); }
AWAITING(getc) { MUST(getc(stdin)); }
AWAITING(getc_unlocked) { MUST(getc_unlocked(stdin)); }
AWAITING(fgetc) { MUST(fgetc(stdin)); }
// Through a pointer, since the compiler would make it a getc.
AWAITING(getchar) { MUST((int (*volatile)(void)){getchar}()); }
AWAITING(getline) { MUST(getline(&(char *){NULL}, &(size_t){0}, stdin)); }
AWAITING(fscanf) { MUST(fscanf(stdin, "%c", line)); }
AWAITING(scanf) { MUST(scanf("%c", line)); }
AWAITING(a_raw_read) { MUST(syscall(SYS_read, pipe_ends[0], line, 1)); }
AWAITING(a_raw_wait) { MUST(syscall(SYS_wait4, peer, NULL, 0, NULL)); }
AWAITING(poll) { MUST(poll(&(struct pollfd){.fd = pipe_ends[0], .events = POLLIN}, 1, -1)); }
AWAITING(flock) { MUST(flock(lock_fd, LOCK_EX)); }
AWAITING(fcntl_lock) { MUST(fcntl(lock_fd, F_SETLKW, &whole_file)); }
AWAITING(lockf) { MUST(lockf(lock_fd, F_LOCK, 0)); }
AWAITING(sigwait) { MUST(sigwait(&awaited_signals, &(int){0})); }

AWAITING(semaphore) {
    news_is_seen = false;
    MUST(sem_wait(&shared->semaphore));
}

// The news comes together with room to write, which alone would be none for a program that only polls to write.
AWAITING(poll_with_room) {
    struct pollfd both[] = {{.fd = pipe_ends[1], .events = POLLOUT}, {.fd = pipe_ends[0], .events = POLLIN}};
    while (!both[1].revents) MUST(poll(both, 2, -1));
}

AWAITING(select_with_room) {
    fd_set readable, writable;
    do {
        FD_ZERO(&readable);
        FD_ZERO(&writable);
        FD_SET(pipe_ends[0], &readable);
        FD_SET(pipe_ends[1], &writable);
    } while (MUST(select(pipe_ends[1] + 1, &readable, &writable, NULL, NULL)) < 2);
}

AWAITING(select) {
    fd_set readable;
    FD_ZERO(&readable);
    FD_SET(pipe_ends[0], &readable);
    MUST(select(pipe_ends[0] + 1, &readable, NULL, NULL, NULL));
}

AWAITING(epoll) {
    int epoll = (int)MUST(epoll_create1(0));
    struct epoll_event event = {.events = EPOLLIN};
    MUST(epoll_ctl(epoll, EPOLL_CTL_ADD, pipe_ends[0], &event));
    MUST(epoll_wait(epoll, &event, 1, -1));
    MUST(close(epoll));
}

// The last sleep must begin after the change, or the test would race.
#define SLEEP_UNTIL_DONE(sleep)                                                                                        \
    for (bool done = false; !done; sleep) done = shared->done

static const struct timespec MOMENT = {.tv_nsec = 1000 * 1000};

AWAITING(poll_timeout) { SLEEP_UNTIL_DONE(poll(NULL, 0, 1)); }
AWAITING(select_timeout) { SLEEP_UNTIL_DONE(select(0, NULL, NULL, NULL, &(struct timeval){.tv_usec = 1000})); }
AWAITING(usleep) { SLEEP_UNTIL_DONE(usleep(1000)); }
AWAITING(a_raw_nanosleep) { SLEEP_UNTIL_DONE(syscall(SYS_nanosleep, &MOMENT, NULL)); }
AWAITING(nanosleep) { SLEEP_UNTIL_DONE(nanosleep(&MOMENT, NULL)); }
AWAITING(clock_nanosleep) { SLEEP_UNTIL_DONE(clock_nanosleep(CLOCK_MONOTONIC, 0, &MOMENT, NULL)); }

// With no word from the other process, an early result may be used for one second and no longer.
AWAITING(time_passing) {
    while (!shared->done) let_helpers_run();
    for (int i = 0; i < 105; i++) let_helpers_run();
}
