// Puts a call to the writer, and does what the reply says.
#include <sys/sysmacros.h>

#include "base/host.h"
#include "base/proc.h"
#include "behind/places.h"
#include "interpose/behind.h"
#include "interpose/classes.h"

enum { MOST_ROUNDS = 64, MODE_BYTES = 64 };

THREAD_LOCAL unsigned unseen_depth;
static atomic_bool has_deferred;

// ---- Answers ----

static void leave_result(struct invocation *invocation) { (void)invocation; }

// The rules of coherence hold for a change that the writer will make as for any other: helpers let go of the file.
static void pass_without_call(struct invocation *invocation) {
    const struct call_class *class = invocation->class;
    const struct call_class answered = {class->before, class->after, .make = leave_result};
    invocation->class = &answered;
    pass_gate(invocation);
    invocation->class = class;
}

void answer(struct invocation *invocation, int64_t result) {
    bool is_pointer = invocation->returns >= RETURNS_POINTER && invocation->returns <= RETURNS_DIR;
    call_of(invocation)->result = result;
    invocation->value = result >= 0 ? result : is_pointer ? 0 : -1;
    invocation->errno_after = result < 0 ? (int)-result : invocation->errno_before;
}

static struct statx_timestamp timestamp_of(int64_t time_ns) {
    return (struct statx_timestamp){time_ns / NS_PER_S, (uint32_t)(time_ns % NS_PER_S)};
}

static void show(struct invocation *invocation, const struct shown_status *shown) {
    int64_t blocks = (shown->size_bytes + shown->block_bytes - 1) / shown->block_bytes * shown->block_bytes / 512;
    bool is_written;
    if (invocation->class == &STATS) {
        struct stat status = {.st_dev = shown->device,
                              .st_ino = shown->inode,
                              .st_mode = shown->mode,
                              .st_nlink = shown->link_count,
                              .st_uid = shown->user,
                              .st_gid = shown->group,
                              .st_size = shown->size_bytes,
                              .st_blksize = shown->block_bytes,
                              .st_blocks = blocks,
                              .st_atim = timespec_of(shown->atime_ns),
                              .st_mtim = timespec_of(shown->mtime_ns),
                              .st_ctim = timespec_of(shown->ctime_ns)};
        is_written = host_write(call_of(invocation)->buffer, &status, sizeof status);
    } else {
        struct statx status = {.stx_mask = STATX_BASIC_STATS,
                               .stx_dev_major = major(shown->device),
                               .stx_dev_minor = minor(shown->device),
                               .stx_ino = shown->inode,
                               .stx_mode = shown->mode,
                               .stx_nlink = shown->link_count,
                               .stx_uid = shown->user,
                               .stx_gid = shown->group,
                               .stx_size = shown->size_bytes,
                               .stx_blksize = shown->block_bytes,
                               .stx_blocks = blocks,
                               .stx_atime = timestamp_of(shown->atime_ns),
                               .stx_mtime = timestamp_of(shown->mtime_ns),
                               .stx_ctime = timestamp_of(shown->ctime_ns)};
        is_written = host_write((void *)invocation->rest[1], &status, sizeof status);
    }
    answer(invocation, is_written ? 0 : -EFAULT);
}

// A file keeps the inode number that it was shown with while it was pending.
static uint64_t inode_to_show(struct exchange *exchange, uint64_t device, uint64_t inode) {
    exchange->request.device = device;
    exchange->request.numbers[1] = (int64_t)inode;
    exchange_report(exchange, 0);
    return exchange->reply.status.inode ? (uint64_t)exchange->reply.status.inode : inode;
}

static void report_stat(struct invocation *invocation, struct exchange *exchange) {
    if (invocation->class == &STATS) {
        struct stat *status = call_of(invocation)->buffer;
        status->st_ino = inode_to_show(exchange, status->st_dev, status->st_ino);
    } else {
        struct statx *status = (void *)invocation->rest[1];
        status->stx_ino =
            inode_to_show(exchange, makedev(status->stx_dev_major, status->stx_dev_minor), status->stx_ino);
    }
}

// ---- Other files in place of the program's ----

// The writer has made the file, so the open must not be exclusive. ext4 flushes a file that was truncated at its close.
static void open_spool_file(struct invocation *invocation, const struct exchange *exchange, int flags) {
    char path[SPOOL_PATH_BYTES], mode[MODE_BYTES] = "";
    uint32_t file = (uint32_t)exchange->reply.result;
    spool_path(path, file);
    bool is_new = exchange->reply.traits & IS_NEW;
    FILE *stream = NULL;
    if (invocation->returns == RETURNS_FILE) {
        strncpy(mode, (char *)invocation->rest[0], sizeof mode - 1);
        for (char *letter = mode; *letter && *letter != ','; letter++) *letter = *letter == 'x' ? 'b' : *letter;
        errno = invocation->errno_before;
        take_value(invocation, invocation->next->function((long)path, mode));
        stream = (FILE *)invocation->value;
    } else {
        answer(invocation, sys(openat, AT_FDCWD, path, flags & ~(O_CREAT | O_EXCL | (is_new ? O_TRUNC : 0))));
    }
    if (!has_succeeded(invocation)) return;
    spooled_add((int)call_of(invocation)->result, file, exchange->request.device, stream);
    pass_without_call(invocation);
}

// The descriptor is the first argument of every call that comes here.
static void call_on_real_file(struct invocation *invocation, const char *path) {
    long fd = sys(openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
    if (fd == -EACCES) fd = sys(openat, AT_FDCWD, path, O_WRONLY | O_CLOEXEC);
    if (fd < 0) return answer(invocation, fd);
    long *argument = &invocation->arguments[invocation->own_arguments_start], own = *argument;
    *argument = fd;
    errno = invocation->errno_before;
    call_next(invocation);
    *argument = own;
    sys(close, fd);
}

// ---- Questions ----

static int64_t read_umask(char text[PATH_MAX]) {
    const char *line = read_text("/proc/thread-self/status", text, 256) ? strstr(text, "\nUmask:\t") : NULL;
    int64_t digits = number_at(line ? line + strlen("\nUmask:\t") : NULL);
    return digits < 0 ? -1 : digits / 100 * 64 + digits / 10 % 10 * 8 + digits % 10;
}

// Whether the call would wipe out or publish something, in a place that is otherwise no concern of the writer's.
static bool destroys(const struct question *question, struct place place) {
    int64_t flags = question->numbers[0];
    bool overwrites = flags & O_TRUNC || (flags & O_ACCMODE && !(flags & O_APPEND));
    switch (question->kind) {
    case ASK_OPEN: return overwrites && !(flags & O_EXCL) && place.is_file && place.is_on_disk;
    case ASK_TRUNCATE: return place.is_file && place.is_on_disk;
    case ASK_LINK:
    case ASK_RENAME:
    case ASK_UNLINK:
    case ASK_RMDIR: return place.is_on_disk;
    default: return false;
    }
}

// Made plainly, a change to a spool file's attributes would never reach the real one.
static bool needs_all_done(const struct question *question, struct place place) {
    enum request_kind kind = question->kind;
    if (place.kind == PLACE_SPOOL && (kind == ASK_CHMOD || kind == ASK_CHOWN || kind == ASK_UTIMES)) return true;
    if (place.kind != PLACE_ELSEWHERE) place.is_file = place.is_on_disk = true;
    return question->kind == ASK_SYNC || destroys(question, place);
}

static struct place find(struct exchange *exchange, int fd, const char *path, bool follows, char *found) {
    if (!path) return place_of_descriptor(fd, found);
    struct place place = place_of_path(fd, path, follows, found, exchange->scratch);
    if (place.kind != PLACE_DESCRIPTOR) return place;
    spooled_take_over_all();
    return place_of_path(fd, path, follows, found, exchange->scratch);
}

static struct place find_source(struct exchange *exchange, const struct question *question) {
    if (question->kind != ASK_LINK && question->kind != ASK_RENAME) return (struct place){PLACE_NOWHERE};
    return find(exchange, question->source_fd, question->source_path, question->source_follows, exchange->other);
}

// False if the writer need not hear of it.
static bool describe(struct exchange *exchange, const struct question *question, struct place place) {
    struct writer_request *request = &exchange->request;
    struct place source = find_source(exchange, question);
    *request = (struct writer_request){0,          question->kind, place.traits | source.traits,
                                       place.file, place.device,   source.device};
    memcpy(request->numbers, question->numbers, sizeof request->numbers);
    if (place.kind == PLACE_UNKNOWN || source.kind == PLACE_UNKNOWN) return request->kind = ASK_STOP, true;
    if (place.kind != PLACE_REMOTE && place.kind != PLACE_SPOOL && source.kind != PLACE_REMOTE)
        return request->kind = ASK_DESTROY, destroys(question, place);

    if (question->text) strcpy(exchange->other, question->text);
    bool may_defer = !question->is_never_deferred && !unseen_depth && host_is_this_process();
    if (question->kind == ASK_OPEN) {
        if (question->numbers[0] & O_CREAT) request->numbers[2] = read_umask(exchange->scratch[0]);
        may_defer &= spooled_has_room() && request->numbers[2] >= 0;
    }
    request->traits |= (question->follows ? FOLLOWS : 0) | (may_defer ? MAY_DEFER : 0) |
                       (has_deferred ? HAS_DEFERRED : 0) | (spooled_count ? 0 : HAS_RELEASED);
    return true;
}

// Leaves the last reply in the exchange.
static void ask(struct exchange *exchange, const struct question *question) {
    struct writer_reply *reply = &exchange->reply;
    struct place place = find(exchange, question->fd, question->path, question->follows, exchange->path);
    unsigned released = 0;
    for (int round = 0; round < MOST_ROUNDS; round++) {
        *reply = (struct writer_reply){.verdict = DO_PLAIN, .traits = round ? 0 : IS_UNTOUCHED};
        if (!describe(exchange, question, place)) return;
        exchange->request.traits |= released;
        exchange_ask(exchange, needs_all_done(question, place));
        if (exchange->request.kind == ASK_STOP && needs_all_done(question, place) && !client_stop_without_asking())
            *reply = (struct writer_reply){.verdict = DO_RETURN, .result = -EIO};

        if (reply->verdict == DO_RELEASE) {
            spooled_take_over_file((uint32_t)reply->result);
            released = HAS_RELEASED;
        }
        if (reply->verdict == DO_RELEASE || reply->verdict == DO_RESOLVE)
            place = find(exchange, question->fd, question->path, question->follows, exchange->path);
        else if (reply->traits & MAY_BE_LINK && place_follow(&place, exchange->path, exchange->scratch))
            exchange_report(exchange, -ELOOP);
        else
            return;
    }
    *reply = (struct writer_reply){.verdict = DO_PLAIN};
}

static bool is_readable(const struct question *question) {
    return (question->path ? host_can_read_path(question->path) : question->fd >= 0) &&
           (!question->source_path || host_can_read_path(question->source_path)) &&
           (!question->text || (host_can_read_path(question->text) && strlen(question->text) < PATH_MAX));
}

// The writer learns nothing from these.
static bool only_looks(const struct question *question) {
    enum request_kind kind = question->kind;
    return kind == ASK_LOOK || kind == ASK_ENTER || kind == ASK_STAT || (kind == ASK_XATTR && !question->numbers[0]);
}

static void obey(struct invocation *invocation, const struct question *question, struct exchange *exchange) {
    const struct writer_reply *reply = &exchange->reply;
    if (reply->traits & IS_DEFERRED) has_deferred = true;
    switch (reply->verdict) {
    case DO_RETURN:
        answer(invocation, reply->result);
        return reply->traits & IS_DEFERRED ? pass_without_call(invocation) : (void)0;
    case DO_SHOW: return show(invocation, &reply->status);
    case DO_OPEN_SPOOL: return open_spool_file(invocation, exchange, (int)question->numbers[0]);
    case DO_USE_REAL: return call_on_real_file(invocation, exchange->reply_path);
    default: call_of(invocation)->must_be_plain |= !(reply->traits & IS_UNTOUCHED); return pass_gate(invocation);
    }
}

void ask_and_pass(struct invocation *invocation, const struct question *question) {
    if ((only_looks(question) && !client_may_have_pending()) || !is_readable(question)) return pass_gate(invocation);
    struct exchange *exchange = exchange_new();
    if (!exchange) {
        bool may_go_on = client_stop_without_asking() || !needs_all_done(question, (struct place){PLACE_UNKNOWN});
        return may_go_on ? pass_gate(invocation) : answer(invocation, -EIO);
    }
    ask(exchange, question);
    obey(invocation, question, exchange);
    if (question->kind == ASK_STAT && exchange->socket >= 0 && has_succeeded(invocation))
        report_stat(invocation, exchange);
    else
        exchange_report(exchange, call_of(invocation)->result);
    exchange_free(exchange);
}

long ask_to_wait(enum request_kind kind, const char *path, const char *other, int fd) {
    struct exchange *exchange = exchange_new();
    if (!exchange) return client_stop_without_asking() ? 0 : -EIO;
    bool fits = strlen(path) < PATH_MAX && strlen(other) < PATH_MAX;
    if (fits) strcpy(exchange->path, path), strcpy(exchange->other, other);
    exchange->request = (struct writer_request){.kind = fits ? kind : ASK_STOP, .numbers = {sys(gettid, 0), fd}};
    exchange_ask(exchange, kind == ASK_SYNC || kind == ASK_STOP);
    long error = exchange->reply.verdict == DO_RETURN ? exchange->reply.result : 0;
    exchange_free(exchange);
    return error;
}

void asking_forget(void) { has_deferred = false; }
