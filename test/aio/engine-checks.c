// Checks of the engine through its C interface. engine.test.ts runs each in an empty directory:
//
//   engine-checks pool|ring NAME
#include <fcntl.h>
#include <sched.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include "base/sys.h"
#include "engine/engine.h"

#define REQUIRE(condition) ((condition) ? (void)0 : fail(__LINE__, #condition))
#define COUNT(array) (sizeof(array) / sizeof *(array))

enum { RING_REFUSED = 77, WIDTH = 32 };

static struct engine *engine;
static struct engine_options options = {
    .limits = {.max_threads = WIDTH, .max_idle = 2, .idle_timeout_ns = NS_PER_MS},
};
static sem_t finished, blocked, released;

static void fail(int line, const char *condition) {
    fprintf(stderr, "%s:%d: %s does not hold\n", __FILE__, line, condition);
    exit(1);
}

static void start(void) {
    REQUIRE(engine_start(&options, &engine) == 0);
    if (options.ring_entries && !engine_has_ring(engine)) exit(RING_REFUSED);
}

static void await(sem_t *event, size_t times) {
    struct timespec deadline = timespec_of(clock_ns(CLOCK_REALTIME) + 60 * NS_PER_S);
    while (times--) REQUIRE(sem_timedwait(event, &deadline) == 0);
}

static struct request *announce(struct request *request) {
    (void)request;
    sem_post(&finished);
    return NULL;
}

static void submit(struct request *request) {
    if (!request->done) request->done = announce;
    request->next = NULL;
    engine_submit(engine, request);
}

static int64_t perform(const struct operation *operation, struct request request) {
    request.operation = operation;
    submit(&request);
    await(&finished, 1);
    return request.result;
}

#define PERFORM(operation, ...) perform(&operation, (struct request){__VA_ARGS__})

static int64_t run_block(struct request *request) {
    (void)request;
    sem_post(&blocked);
    await(&released, 1);
    return 0;
}

static const struct operation op_block = {run_block, NULL};

static void check_operations(void) {
    start();
    char text[1024] = "";
    struct statx attributes;
    int fd = PERFORM(op_openat, .fd = AT_FDCWD, .path = "file", .flags = O_RDWR | O_CREAT, .mode = 0600);
    REQUIRE(PERFORM(op_write, .fd = fd, .buffer = "abcdef", .size_bytes = 6, .offset_bytes = -1) == 6);
    REQUIRE(PERFORM(op_write, .fd = fd, .buffer = "X", .size_bytes = 1, .offset_bytes = 2) == 1);
    REQUIRE(PERFORM(op_lseek, .fd = fd, .flags = SEEK_CUR) == 6);
    REQUIRE(PERFORM(op_read, .fd = fd, .buffer = text, .size_bytes = sizeof text, .offset_bytes = 1) == 5);
    REQUIRE(strcmp(text, "bXdef") == 0);
    REQUIRE(PERFORM(op_fsync, .fd = fd) == 0 && PERFORM(op_fdatasync, .fd = fd) == 0);
    REQUIRE(PERFORM(op_statx, .fd = AT_FDCWD, .path = "file", .mode = STATX_BASIC_STATS, .buffer = &attributes) == 0);
    REQUIRE(attributes.stx_size == 6 && attributes.stx_mode == (S_IFREG | 0600));
    REQUIRE(PERFORM(op_getdents, .fd = fd, .buffer = text, .size_bytes = sizeof text) == -ENOTDIR);
    REQUIRE(PERFORM(op_close, .fd = fd) == 0);
    REQUIRE(PERFORM(op_fstatfs, .fd = fd, .buffer = text) == -EBADF);
    REQUIRE(PERFORM(op_openat, .fd = AT_FDCWD, .path = "missing") == -ENOENT);
    REQUIRE(symlink("file", "link") == 0);
    REQUIRE(PERFORM(op_readlinkat, .fd = AT_FDCWD, .path = "link", .buffer = text, .size_bytes = sizeof text) == 4);
}

static void check_private_descriptors(void) {
    int hidden = open("file", O_RDWR | O_CREAT, 0600), shared = open(".", O_RDONLY), next_free = dup(shared);
    REQUIRE(close(next_free) == 0 && lockf(hidden, F_LOCK, 0) == 0);
    options.private_descriptors = true;
    options.shared_fds[options.shared_count++] = shared;
    start();

    REQUIRE(PERFORM(op_lseek, .fd = hidden) == -EBADF);
    int fd = PERFORM(op_openat, .fd = shared, .path = "file");
    REQUIRE(fd >= 0 && dup(shared) == next_free);
    REQUIRE(PERFORM(op_close, .fd = fd) == 0);
    struct flock lock = {.l_type = F_WRLCK};
    REQUIRE(fcntl(hidden, F_OFD_GETLK, &lock) == 0 && lock.l_type == F_WRLCK);
}

static void check_table_is_grown(void) {
    REQUIRE(setrlimit(RLIMIT_NOFILE, &(struct rlimit){512, 512}) == 0);
    options.private_descriptors = true;
    start();
    char status[4096] = "";
    int fd = PERFORM(op_openat, .fd = AT_FDCWD, .path = "/proc/thread-self/status");
    REQUIRE(fd == (engine_has_ring(engine) ? 2 : 0)); // after the ring and its bell
    REQUIRE(PERFORM(op_read, .fd = fd, .buffer = status, .size_bytes = sizeof status - 1) > 0);
    REQUIRE(strstr(status, "FDSize:\t512\n"));
}

// Takes turns between an operation that the ring has and one that it lacks.
static struct request *go_on(struct request *request) {
    REQUIRE(request->result == (request->operation == &op_nop ? 0 : -EBADF));
    request->operation = request->operation == &op_nop ? &op_lseek : &op_nop;
    return --request->size_bytes ? request : announce(request);
}

static void check_chains(void) {
    static struct request chains[500];
    start();
    for (size_t i = 0; i < COUNT(chains); i++) {
        chains[i] = (struct request){.operation = &op_nop, .fd = -1, .size_bytes = 100, .done = go_on};
        submit(&chains[i]);
    }
    await(&finished, COUNT(chains));
    for (size_t i = 0; i < COUNT(chains); i++) REQUIRE(chains[i].size_bytes == 0);
}

// The read ends only if requests that come while it waits still get their turn.
static void check_overtaking(void) {
    int ends[2];
    char byte = 0;
    REQUIRE(pipe(ends) == 0);
    start();
    struct request reading = {&op_read, .fd = ends[0], .buffer = &byte, .size_bytes = 1, .offset_bytes = -1};
    submit(&reading);
    for (int i = 0; i < 1000; i++) REQUIRE(PERFORM(op_nop, .fd = -1) == 0);
    REQUIRE(write(ends[1], "x", 1) == 1);
    await(&finished, 1);
    REQUIRE(reading.result == 1 && byte == 'x');
}

static void check_widening(void) {
    static struct request blockers[WIDTH];
    struct pool_limits wide = options.limits;
    options.limits.max_threads = 1;
    start();
    for (size_t i = 0; i < WIDTH; i++) blockers[i].operation = &op_block, submit(&blockers[i]);
    await(&blocked, 1);
    engine_set_limits(engine, wide);
    await(&blocked, WIDTH - 1);
    for (size_t i = 0; i < WIDTH; i++) sem_post(&released);
    await(&finished, WIDTH);
}

static void check_stopping(void) {
    static struct request running = {.operation = &op_block}, queued = {.operation = &op_block};
    options.limits.max_threads = 1;
    start();
    REQUIRE(PERFORM(op_nop, .cancelled = true) == -ECANCELED);
    submit(&running);
    submit(&queued);
    await(&blocked, 1);
    REQUIRE(!engine_stop(engine, NS_PER_MS));
    REQUIRE(PERFORM(op_nop, .fd = -1) == -ECANCELED);
    sem_post(&released);
    await(&finished, 2);
    REQUIRE(running.result == 0 && queued.result == -ECANCELED);
}

static int64_t run_get_policy(struct request *request) { return (void)request, sys(sched_getscheduler, 0); }

static void check_policy(void) {
    static const struct operation op_get_policy = {run_get_policy, NULL};
    int usual = sched_getscheduler(0), in_bulk = usual == SCHED_OTHER && !prctl(PR_GET_SECCOMP) ? SCHED_BATCH : usual;
    options.limits.max_threads = 1;
    start();
    struct request bulk[WIDTH] = {0};
    for (size_t i = 0; i < WIDTH; i++)
        bulk[i] = (struct request){&op_get_policy, .done = announce, .next = i + 1 < WIDTH ? &bulk[i + 1] : NULL};
    engine_submit(engine, bulk);
    await(&finished, WIDTH);
    REQUIRE(bulk[0].result == in_bulk);
    REQUIRE(PERFORM(op_get_policy, .fd = -1) == usual);
    REQUIRE(sched_getscheduler(0) == usual);
}

static const struct {
    const char *name;
    void (*run)(void);
} CHECKS[] = {
    {"operations", check_operations},      {"private-descriptors", check_private_descriptors},
    {"grown-table", check_table_is_grown}, {"chains", check_chains},
    {"overtaking", check_overtaking},      {"widening", check_widening},
    {"stopping", check_stopping},          {"policy", check_policy},
};

int main(int argc, char **argv) {
    REQUIRE(argc == 3);
    options.ring_entries = strcmp(argv[1], "ring") == 0 ? WIDTH : 0;
    sem_init(&finished, 0, 0);
    sem_init(&blocked, 0, 0);
    sem_init(&released, 0, 0);
    for (size_t i = 0; i < COUNT(CHECKS); i++)
        if (strcmp(argv[2], CHECKS[i].name) == 0) CHECKS[i].run();
    REQUIRE(engine && engine_stop(engine, -1));
    engine_free(engine);
    return 0;
}
