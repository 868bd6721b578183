// Another process replaces a file that the shim has already opened, and the program then hears from it.
// These print nothing but their walk.
#include <poll.h>
#include <pty.h>
#include <semaphore.h>
#include <signal.h>
#include <spawn.h>
#include <stdatomic.h>
#include <sys/epoll.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <time.h>

#include "scenario.h"

static void replace(const char *path) { MUST(rename("spare", path)); }

MID_WALK(other_by_fork, "files") {
    if (fork_flushed() == 0) {
        replace(victim_path(walk));
        _exit(0);
    }
    MUST(wait(NULL));
}

MID_WALK(other_by_spawn, "files") {
    char *arguments[] = {"mv", "spare", (char *)victim_path(walk), NULL};
    pid_t child;
    if (posix_spawnp(&child, "mv", NULL, NULL, arguments, environ)) abort();
    MUST(waitpid(child, NULL, 0));
}

static const char *move_command(const struct walk *walk) {
    static char command[300];
    snprintf(command, sizeof command, "mv spare %s", victim_path(walk));
    return command;
}

MID_WALK(other_by_system, "files") { MUST(system(move_command(walk))); }
MID_WALK(other_by_popen, "files") { MUST(pclose(popen(move_command(walk), "r"))); }

// The rest share a peer that starts before the walk, and gets its order through memory, unseen by the shim.
// Once it has replaced the file it signals in every way at once, and the scenario waits in just one.
static struct {
    char path[256];
    atomic_bool ready, ordered, done;
    sem_t semaphore;
} * shared;

static int pipe_ends[2], socket_ends[2], terminal_ends[2];
static FILE *pipe_stream;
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
    replace(shared->path);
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
    MUST(sem_init(&shared->semaphore, true, 0));
    MUST(pipe(pipe_ends));
    pipe_stream = fdopen(pipe_ends[0], "r");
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
    strcpy(shared->path, victim_path(&walk));
    shared->ordered = true;
    await();
    finish_walk(&walk);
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
AWAITING(fgets) { MUST(fgets(line, sizeof line, pipe_stream)); }
AWAITING(fread) { MUST(fread(line, 1, 1, pipe_stream)); }
AWAITING(getc) { MUST(getc(pipe_stream)); }
AWAITING(getc_unlocked) { MUST(getc_unlocked(pipe_stream)); }
AWAITING(getline) { MUST(getline(&(char *){NULL}, &(size_t){0}, pipe_stream)); }
AWAITING(fscanf) { MUST(fscanf(pipe_stream, "%c", line)); }
AWAITING(poll) { MUST(poll(&(struct pollfd){.fd = pipe_ends[0], .events = POLLIN}, 1, -1)); }
AWAITING(flock) { MUST(flock(lock_fd, LOCK_EX)); }
AWAITING(fcntl_lock) { MUST(fcntl(lock_fd, F_SETLKW, &whole_file)); }
AWAITING(lockf) { MUST(lockf(lock_fd, F_LOCK, 0)); }
AWAITING(semaphore) { MUST(sem_wait(&shared->semaphore)); }
AWAITING(sigwait) { MUST(sigwait(&awaited_signals, &(int){0})); }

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

AWAITING(usleep) { SLEEP_UNTIL_DONE(usleep(1000)); }
AWAITING(nanosleep) { SLEEP_UNTIL_DONE(nanosleep(&MOMENT, NULL)); }
AWAITING(clock_nanosleep) { SLEEP_UNTIL_DONE(clock_nanosleep(CLOCK_MONOTONIC, 0, &MOMENT, NULL)); }

// With no word from the other process, an early result may be used for one second and no longer.
AWAITING(time_passing) {
    while (!shared->done) let_helpers_run();
    for (int i = 0; i < 105; i++) let_helpers_run();
}
