// Stands between a client and its server, and holds every byte for half a round trip each way. Throughput is not
// limited. COUNTER is a file of 8 bytes, to which the number of bytes that the server sends is added.
//
//   delay-proxy ROUND_TRIP_US COUNTER listen PORT SERVER_PORT    relays TCP connections on 127.0.0.1
//   delay-proxy ROUND_TRIP_US COUNTER run SERVER...              relays standard input and output to a command's
#include <arpa/inet.h>
#include <err.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { NS_PER_S = 1000000000, CHUNK_BYTES = 1 << 16 };

struct chunk {
    struct timespec due;
    ssize_t size_bytes; // 0 at the end of the stream
    char bytes[];
};

// One direction of a connection. The queue is a pipe of pointers to chunks.
struct direction {
    int from, to, queue[2];
    _Atomic uint64_t *counter;
};

static long one_way_ns;
static _Atomic uint64_t *bytes_fetched;

static struct timespec arrival_time(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    long due_ns = now.tv_nsec + one_way_ns;
    return (struct timespec){now.tv_sec + due_ns / NS_PER_S, due_ns % NS_PER_S};
}

static void *receive(void *argument) {
    struct direction *direction = argument;
    char buffer[CHUNK_BYTES];
    for (ssize_t size = 1; size;) {
        if ((size = read(direction->from, buffer, sizeof buffer)) < 0) size = 0;
        if (direction->counter) *direction->counter += size;
        struct chunk *chunk = malloc(sizeof *chunk + size);
        if (!chunk) err(1, "malloc");
        chunk->due = arrival_time();
        chunk->size_bytes = size;
        memcpy(chunk->bytes, buffer, size);
        if (write(direction->queue[1], &chunk, sizeof chunk) < 0) err(1, "queue");
    }
    return NULL;
}

static void *deliver(void *argument) {
    struct direction *direction = argument;
    pthread_t receiver;
    if (pipe(direction->queue) || pthread_create(&receiver, NULL, receive, direction)) err(1, "receiver");
    struct chunk *chunk;
    while (read(direction->queue[0], &chunk, sizeof chunk) > 0) {
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &chunk->due, NULL);
        if (!chunk->size_bytes) break;
        // A peer that has gone shows as the end of the other direction.
        send(direction->to, chunk->bytes, chunk->size_bytes, MSG_NOSIGNAL);
        free(chunk);
    }
    shutdown(direction->to, SHUT_WR);
    return NULL;
}

static void relay(int from_client, int to_client, int server) {
    struct direction requests = {.from = from_client, .to = server};
    struct direction replies = {.from = server, .to = to_client, .counter = bytes_fetched};
    pthread_t thread;
    if (pthread_create(&thread, NULL, deliver, &requests)) err(1, "thread");
    deliver(&replies);
    pthread_join(thread, NULL);
}

static int tcp_socket(const char *port, int (*attach)(int, __CONST_SOCKADDR_ARG, socklen_t)) {
    struct sockaddr_in address = {AF_INET, htons(atoi(port)), {htonl(INADDR_LOOPBACK)}, {0}};
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    if (attach(fd, (struct sockaddr *)&address, sizeof address)) err(1, "port %s", port);
    return fd;
}

static _Noreturn void relay_connections(const char *port, const char *server_port) {
    signal(SIGCHLD, SIG_IGN);
    int listener = tcp_socket(port, bind);
    if (listen(listener, SOMAXCONN)) err(1, "listen");
    for (int client; (client = accept(listener, NULL, NULL)) >= 0; close(client)) {
        if (fork()) continue;
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        close(listener);
        usleep(2 * one_way_ns / 1000); // TCP's handshake
        relay(client, client, tcp_socket(server_port, connect));
        exit(0);
    }
    err(1, "accept");
}

// Standard output must be a socket, as it is for the ssh command of sshfs.
static void relay_to_command(char **argv) {
    int pair[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair)) err(1, "socketpair");
    if (!fork()) {
        dup2(pair[1], STDIN_FILENO);
        dup2(pair[1], STDOUT_FILENO);
        execvp(argv[0], argv);
        err(1, "%s", argv[0]);
    }
    close(pair[1]);
    relay(STDIN_FILENO, STDOUT_FILENO, pair[0]);
    wait(NULL);
}

static _Atomic uint64_t *map_counter(const char *path) {
    int fd = open(path, O_RDWR);
    if (fd < 0) err(1, "%s", path);
    void *counter = mmap(NULL, sizeof(uint64_t), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (counter == MAP_FAILED) err(1, "%s", path);
    close(fd);
    return counter;
}

int main(int argc, char **argv) {
    int listens = argc == 6 && !strcmp(argv[3], "listen");
    if (!listens && (argc < 5 || strcmp(argv[3], "run")))
        errx(2, "usage: delay-proxy ROUND_TRIP_US COUNTER (listen PORT SERVER_PORT | run SERVER...)");
    one_way_ns = atol(argv[1]) * 1000 / 2;
    bytes_fetched = map_counter(argv[2]);
    prctl(PR_SET_TIMERSLACK, 1);
    if (listens) relay_connections(argv[4], argv[5]);
    relay_to_command(argv + 4);
    return 0;
}
