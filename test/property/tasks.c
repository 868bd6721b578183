// Performs a block of lines in another thread or process, or with other rights.
#include <dlfcn.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/fsuid.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "perform.h"

enum { WORKERS = 2, NOBODY = 65534 };

// ---- Threads ----

void in_a_thread(void *(*run)(void *), void *argument) {
    pthread_t thread;
    if (pthread_create(&thread, NULL, run, argument)) abort();
    pthread_join(thread, NULL);
}

// It is woken by a semaphore, as in any thread pool, and the shim does not see that.
static struct worker {
    pid_t process; // the child of a fork starts its own
    bool is_busy;
    sem_t go, done;
    void *(*run)(void *), *argument;
} workers[WORKERS];

static void take(sem_t *semaphore) {
    while (sem_wait(semaphore)) continue;
}

static void *work(void *argument) {
    for (struct worker *worker = argument;; sem_post(&worker->done)) {
        take(&worker->go);
        worker->run(worker->argument);
    }
    return NULL;
}

void in_a_worker(int which, void *(*run)(void *), void *argument) {
    struct worker *worker = &workers[which % WORKERS];
    if (worker->is_busy) return (void)run(argument);
    if (worker->process != getpid()) {
        worker->process = getpid();
        sem_init(&worker->go, 0, 0), sem_init(&worker->done, 0, 0);
        if (pthread_create(&(pthread_t){0}, NULL, work, worker)) abort();
    }
    worker->run = run, worker->argument = argument, worker->is_busy = true;
    sem_post(&worker->go);
    take(&worker->done);
    worker->is_busy = false;
}

// ---- Processes ----

static void perform_in_child(struct part part) {
    fflush(stdout);
    pid_t child = fork();
    if (child == 0) {
        perform(&part);
        exit(0);
    }
    int status;
    DO(waitpid(child, &status, 0) == child ? status : -1);
}

// The two talk by signals and shared memory, since a script may close any descriptor.
static pid_t peer;
static struct line *request;
static sigset_t turn;

static pid_t await_turn(void) {
    siginfo_t sender;
    while (sigwaitinfo(&turn, &sender) < 0) continue;
    return sender.si_pid;
}

static void give_turn(pid_t other) {
    fflush(stdout);
    if (kill(other, SIGUSR1)) abort();
}

void start_peer(void) {
    request = mmap(NULL, sizeof *request, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    sigaddset(&turn, SIGUSR1);
    if (request == MAP_FAILED || sigprocmask(SIG_BLOCK, &turn, NULL) || (peer = fork()) < 0) abort();
    if (peer) return;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    for (pid_t caller; (caller = await_turn(), *request->verb); give_turn(caller))
        perform(&(struct part){request, request + 1});
    exit(0);
}

void end_peer(void) {
    *request->verb = '\0';
    give_turn(peer);
    int status;
    DO(waitpid(peer, &status, 0) == peer ? status : -1);
}

// The places are those of this process's walk, where the shim is.
static void perform_in_peer(struct part part) {
    for (const struct line *line = part.first; line < part.end; line++) {
        if (opens_a_block(line)) continue;
        *request = *line;
        for (int i = 0; i < 2; i++) path_of(line->places[i], request->places[i]);
        give_turn(peer);
        await_turn();
    }
}

// ---- Rights. Without root these calls fail, and alike in every mode. ----

static int by_setfsuid(uid_t user) { return setfsuid(user); }
static int by_syscall(uid_t user) { return (int)syscall(SYS_setresuid, -1, user, -1); }

// As Python's ctypes does, which no preloaded library sees.
static int by_libc_itself(uid_t user) {
    int (*call)(uid_t) = dlsym(dlopen("libc.so.6", RTLD_NOW), "seteuid");
    return call(user);
}

static void perform_as_nobody(int way, struct part part) {
    static int (*const WAYS_TO_CHANGE[])(uid_t) = {seteuid, by_setfsuid, by_syscall, by_libc_itself};
    static bool is_nobody;
    if (is_nobody) return (void)perform(&part);
    int (*become)(uid_t) = WAYS_TO_CHANGE[way % 4];
    is_nobody = true;
    DO(become(NOBODY));
    perform(&part);
    DO(become(getuid()));
    is_nobody = false;
}

bool opens_a_block(const struct line *line) {
    return IS("fork") || IS("thread") || IS("worker") || IS("peer") || IS("rights");
}

void perform_block(const struct line *line, struct part part) {
    if (IS("fork")) perform_in_child(part);
    if (IS("thread")) in_a_thread(perform, &part);
    if (IS("worker")) in_a_worker(line->b, perform, &part);
    if (IS("peer")) perform_in_peer(part);
    if (IS("rights")) perform_as_nobody(line->b, part);
}
