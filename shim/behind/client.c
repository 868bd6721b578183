#include "behind/client.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include "base/host.h"
#include "base/proc.h"

static const char VARIABLE[] = "FOREACTOR_SPOOL";

enum { MOST_FOLDER_BYTES = 100, TOKEN_BYTES = 32, POLL_NS = 2 * NS_PER_MS };

atomic_bool has_writer;

// The variable is TOKEN:PROCESS:FOLDER. A program may overwrite its environment, so this is a copy.
static char setting[TOKEN_BYTES + 16 + MOST_FOLDER_BYTES];
static const char *folder;
static long writer_id;

void client_start(void) {
    const char *value = secure_getenv(VARIABLE);
    if (!value || strlen(value) >= sizeof setting) return;
    folder = field_of(strcpy(setting, value), ':', 2);
    writer_id = number_at(field_of(setting, ':', 1));
    has_writer = folder && strlen(folder) <= MOST_FOLDER_BYTES && writer_id > 0;
}

void client_leave(void) {
    char *value = getenv(VARIABLE);
    if (value) host_write(value, "", 1);
    if (host_is_this_process()) has_writer = false;
}

static const char *value_in(char *const *environment, const char *name) {
    size_t length = strlen(name);
    for (; *environment; environment++)
        if (!strncmp(*environment, name, length) && (*environment)[length] == '=') return *environment + length + 1;
    return "";
}

bool client_is_inherited(char *const *environment) {
    return host_can_read(environment, sizeof *environment) && !strcmp(value_in(environment, VARIABLE), setting) &&
           !strcmp(value_in(environment, "USE_FOREACTOR"), "yes") &&
           strstr(value_in(environment, "LD_PRELOAD"), "libforeactor.so");
}

// ---- The spool ----

static char *path_in_spool(char path[SPOOL_PATH_BYTES], const char *name) {
    strcpy(stpcpy(stpcpy(path, folder), "/"), name);
    return path;
}

static bool spool_has(const char *name) {
    char path[SPOOL_PATH_BYTES];
    return !sys(faccessat, AT_FDCWD, path_in_spool(path, name), F_OK);
}

char *spool_path(char path[SPOOL_PATH_BYTES], uint32_t file) {
    put_number(strchr(path_in_spool(path, ""), '\0'), file);
    return path;
}

uint32_t spool_file_of(int fd) {
    char link[DESCRIPTOR_PATH_BYTES], path[SPOOL_PATH_BYTES] = "";
    put_descriptor_path(link, fd);
    size_t length = strlen(folder);
    bool is_inside = sys(readlinkat, AT_FDCWD, link, path, sizeof path - 1) > 0 && !strncmp(path, folder, length);
    return is_inside && path[length] == '/' ? (uint32_t)MAX(number_at(path + length + 1), 0) : 0;
}

bool client_may_have_pending(void) {
    static atomic_bool is_used;
    char path[SPOOL_PATH_BYTES];
    return is_used || (is_used = sys(faccessat, AT_FDCWD, path_in_spool(path, "used"), F_OK) != -ENOENT);
}

// The writer looks for this name now and then, and removes it once it has stopped.
bool client_stop_without_asking(void) {
    char path[SPOOL_PATH_BYTES];
    if (!spool_has("stopped")) sys(mknodat, AT_FDCWD, path_in_spool(path, "stop"), S_IFREG | 0600, 0);
    const struct timespec pause = timespec_of(POLL_NS);
    while (spool_has("stop")) {
        if (sys(kill, writer_id, 0) == -ESRCH) return false;
        sys(nanosleep, &pause, NULL);
    }
    return !spool_has("failed");
}

// ---- Exchanges ----

// To map one for each call would cost more than the call.
static struct exchange *_Atomic spare;

struct exchange *exchange_new(void) {
    struct exchange *exchange = atomic_exchange(&spare, NULL);
    if (exchange) return *exchange->path = *exchange->other = '\0', exchange;
    long address = sys(mmap, NULL, sizeof(struct exchange), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (address <= 0) return NULL;
    exchange = (struct exchange *)address;
    exchange->socket = -1;
    return exchange;
}

// Another thread's fork may have copied the socket, and then closing it would not be enough.
void exchange_hang_up(struct exchange *exchange) {
    if (exchange->socket < 0) return;
    sys(shutdown, exchange->socket, SHUT_RDWR);
    sys(close, exchange->socket);
    exchange->socket = -1;
}

void exchange_free(struct exchange *exchange) {
    if (!exchange) return;
    exchange_hang_up(exchange);
    struct exchange *other = atomic_exchange(&spare, exchange);
    if (other) sys(munmap, other, sizeof *other);
}

// The lowest free number is left for the program's own open.
static long connect_to_writer(void) {
    struct sockaddr_un address = {AF_UNIX};
    char path[SPOOL_PATH_BYTES];
    strcpy(address.sun_path, path_in_spool(path, "socket"));
    long lowest = sys(socket, AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0), error;
    if (lowest < 0) return lowest;
    long fd = sys(fcntl, lowest, F_DUPFD_CLOEXEC, lowest + 1);
    sys(close, lowest);
    if (fd < 0) return fd;
    while ((error = sys(connect, fd, &address, sizeof address)) == -EINTR) continue;
    if (error) sys(close, fd);
    return error ? error : fd;
}

// A request is far smaller than a socket's buffer, so it goes whole or not at all.
static bool send_request(struct exchange *exchange, const char *path, const char *other) {
    struct iovec parts[] = {{&exchange->request, sizeof exchange->request},
                            {setting, strcspn(setting, ":")},
                            {"", 1},
                            {(char *)path, strlen(path) + 1},
                            {(char *)other, strlen(other) + 1}};
    exchange->request.size_bytes = 0;
    for (size_t i = 0; i < COUNT_OF(parts); i++) exchange->request.size_bytes += (uint32_t)parts[i].iov_len;
    struct msghdr message = {.msg_iov = parts, .msg_iovlen = COUNT_OF(parts)};
    return sys(sendmsg, exchange->socket, &message, MSG_NOSIGNAL) == exchange->request.size_bytes;
}

static bool receive(int socket, void *buffer, size_t size_bytes) {
    for (size_t got_bytes = 0; got_bytes < size_bytes;) {
        long count = sys(read, socket, (char *)buffer + got_bytes, size_bytes - got_bytes);
        if (count <= 0 && count != -EINTR) return false;
        got_bytes += (size_t)MAX(count, 0);
    }
    return true;
}

static bool receive_reply(struct exchange *exchange) {
    struct writer_reply *reply = &exchange->reply;
    return receive(exchange->socket, reply, sizeof *reply) && reply->size_bytes - sizeof *reply <= PATH_MAX &&
           receive(exchange->socket, exchange->reply_path, reply->size_bytes - sizeof *reply);
}

// A writer that has done everything removes its journal before it hangs up.
void exchange_ask(struct exchange *exchange, bool needs_all_done) {
    exchange_hang_up(exchange);
    long fd = connect_to_writer();
    exchange->socket = (int)MAX(fd, -1);
    if (fd >= 0 && send_request(exchange, exchange->path, exchange->other) && receive_reply(exchange)) {
        if (!(exchange->reply.traits & WANTS_OUTCOME)) exchange_hang_up(exchange);
        return;
    }
    exchange_hang_up(exchange);
    bool is_gone = fd >= 0 || fd == -ENOENT || fd == -ECONNREFUSED;
    bool is_all_done = is_gone ? !spool_has("journal") : client_stop_without_asking();
    exchange->reply =
        (struct writer_reply){.verdict = is_all_done || !needs_all_done ? DO_PLAIN : DO_RETURN, .result = -EIO};
}

void exchange_report(struct exchange *exchange, int64_t result) {
    if (exchange->socket < 0) return;
    exchange->request.kind = OUTCOME;
    exchange->request.numbers[0] = result;
    if (!send_request(exchange, "", "") || !receive_reply(exchange)) exchange->reply = (struct writer_reply){0};
    exchange_hang_up(exchange);
}
