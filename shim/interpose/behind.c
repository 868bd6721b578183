// What each class of call needs under write-behind. One that is not listed here and has a path waits for whatever is
// pending on that name. One that has only a descriptor works on a spool file as on any other.
#include "interpose/behind.h"

#include <linux/fs.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/sysmacros.h>
#include <sys/un.h>
#include <utime.h>

#include "base/host.h"
#include "interpose/classes.h"

// The call's own file. An empty path stands for the descriptor, where its flags say so.
static struct question question_of(struct invocation *invocation, enum request_kind kind) {
    const struct call *call = call_of(invocation);
    bool is_empty = call->flags & AT_EMPTY_PATH && host_can_read(call->path, 1) && !*call->path;
    return (struct question){kind, call->fd,
                             !is_empty              ? call->path
                             : call->fd == AT_FDCWD ? "."
                                                    : NULL,
                             !(call->flags & AT_SYMLINK_NOFOLLOW)};
}

// The name itself, whatever it leads to.
static struct question question_of_name(struct invocation *invocation, enum request_kind kind) {
    return (struct question){kind, call_of(invocation)->fd, call_of(invocation)->path};
}

#define HANDLER(name, ...)                                                                                             \
    static void name(struct invocation *invocation) {                                                                  \
        struct question question = __VA_ARGS__;                                                                        \
        ask_and_pass(invocation, &question);                                                                           \
    }

// ---- Looking ----

HANDLER(look, question_of(invocation, ASK_LOOK))
HANDLER(look_at_link, question_of_name(invocation, ASK_LOOK))
HANDLER(enter, question_of(invocation, ASK_ENTER))
HANDLER(stat_file, question_of(invocation, ASK_STAT))
// Whether a listing shows what changes after it has been opened or rewound is left open by POSIX.
HANDLER(list, {ASK_LIST, call_of(invocation)->fd, call_of(invocation)->path, true})

static void drain(struct invocation *invocation) {
    ask_to_wait(ASK_DRAIN, "", "", -1);
    pass_gate(invocation);
}

static void walk(struct invocation *invocation) {
    unseen_depth++;
    drain(invocation);
    unseen_depth--;
}

// ---- Opening ----

static void open_path(struct invocation *invocation) {
    const struct call *call = call_of(invocation);
    if (invocation->returns == RETURNS_DIR) return list(invocation);
    describe_open(invocation);
    if (invocation->class == &REOPENS_STREAM) spooled_take_over(descriptor_of((FILE *)invocation->rest[1]));
    if (!call->path) return pass_gate(invocation);
    if (spooled_count && !spooled_has_room()) spooled_take_over_all();
    bool is_exclusive = (call->flags & (O_CREAT | O_EXCL)) == (O_CREAT | O_EXCL);
    struct question question = {
        ASK_OPEN, call->fd, call->path, !is_exclusive && !(call->flags & O_NOFOLLOW), {call->flags, call->mode}};
    question.is_never_deferred =
        invocation->class != &OPENS_STREAM && (invocation->class != &OPENS || call->must_be_plain);
    ask_and_pass(invocation, &question);
}

// libc would choose the name and make it out of our sight.
static void make_temporary(struct invocation *invocation) {
    static const char BLANK[] = "XXXXXX", LETTERS[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789";
    const struct call *call = call_of(invocation);
    char *path = (char *)call->path;
    size_t tail = strlen(BLANK) + (unsigned)call->size_bytes;
    if (strlen(path) < tail || strncmp(strchr(path, '\0') - tail, BLANK, strlen(BLANK))) return pass_gate(invocation);
    int flags = O_RDWR | O_CREAT | O_EXCL | (invocation->rest ? (int)invocation->rest[0] & ~O_ACCMODE : 0), result;
    do {
        uint64_t random = (uint64_t)now_ns();
        sys(getrandom, &random, sizeof random, 1 /* GRND_NONBLOCK */);
        for (size_t i = 0; i < strlen(BLANK); i++, random /= strlen(LETTERS))
            (strchr(path, '\0') - tail)[i] = LETTERS[random % strlen(LETTERS)];
        result = invocation->returns == RETURNS_POINTER ? mkdir(path, 0700) : open(path, flags, 0600);
    } while (result < 0 && errno == EEXIST);
    answer(invocation, result < 0 ? -errno : invocation->returns == RETURNS_POINTER ? (long)path : result);
}

// ---- Changing names ----

HANDLER(make_node, question_of_name(invocation, ASK_MKNOD))
HANDLER(make_directory, question_of_name(invocation, ASK_MKDIR))
HANDLER(make_symlink,
        {ASK_SYMLINK, call_of(invocation)->fd, call_of(invocation)->path, .text = (char *)invocation->rest[0]})

static void bind_socket(struct invocation *invocation) {
    struct {
        struct sockaddr_un address;
        char end;
    } copy = {0};
    size_t size_bytes = MIN((socklen_t)invocation->rest[1], sizeof copy.address);
    host_read(&copy, (uintptr_t)invocation->rest[0], size_bytes);
    if (copy.address.sun_family != AF_UNIX) return pass_gate(invocation);
    ask_and_pass(invocation, &(struct question){ASK_MKNOD, AT_FDCWD, copy.address.sun_path});
}

// `remove` is whichever of the two fits.
static void remove_name(struct invocation *invocation) {
    const struct call *call = call_of(invocation);
    if (invocation->class == &REMOVES_EITHER) {
        bool has_failed = unlink(call->path) && (errno != EISDIR || rmdir(call->path));
        return answer(invocation, has_failed ? -errno : 0);
    }
    struct question question = question_of_name(invocation, call->flags & AT_REMOVEDIR ? ASK_RMDIR : ASK_UNLINK);
    question.is_never_deferred = call->flags & ~AT_REMOVEDIR;
    ask_and_pass(invocation, &question);
}

static void link_or_rename(struct invocation *invocation) {
    const struct call *call = call_of(invocation);
    bool links = invocation->class == &LINKS;
    if (!call->path || !invocation->target_path) return pass_gate(invocation);
    // The source may be reached by a link or a descriptor, of which the writer is not told.
    if (links && call->flags) spooled_take_over_all(), ask_to_wait(ASK_DRAIN, "", "", -1);
    ask_and_pass(invocation,
                 &(struct question){links ? ASK_LINK : ASK_RENAME, invocation->target_fd, invocation->target_path,
                                    .numbers = {call->flags}, .source_fd = call->fd, .source_path = call->path,
                                    .source_follows = links && call->flags & AT_SYMLINK_FOLLOW});
}

// ---- Changing attributes ----

static void ask_with_numbers(struct invocation *invocation, enum request_kind kind, const int64_t numbers[4]) {
    struct question question = question_of(invocation, kind);
    memcpy(question.numbers, numbers, sizeof question.numbers);
    // The kernel or libc may refuse these: other flags, a NULL path, and a descriptor that only names its file.
    const struct call *call = call_of(invocation);
    question.is_never_deferred = call->flags & ~AT_SYMLINK_NOFOLLOW ||
                                 (call->must_be_plain && !invocation->own_arguments_start) ||
                                 (!call->path && sys(fcntl, call->fd, F_GETFL) & O_PATH);
    ask_and_pass(invocation, &question);
}

static void set_mode(struct invocation *invocation) {
    ask_with_numbers(invocation, ASK_CHMOD, (int64_t[4]){invocation->rest[0] & 07777});
}

static void set_owner(struct invocation *invocation) {
    ask_with_numbers(invocation, ASK_CHOWN, (int64_t[4]){(uid_t)invocation->rest[0], (gid_t)invocation->rest[1]});
}

// The row's size is the unit of the fractions, in nanoseconds. `utime` has none.
static void set_times(struct invocation *invocation) {
    int64_t times[4] = {0, UTIME_NOW, 0, UTIME_NOW}, unit_ns = (int64_t)call_of(invocation)->size_bytes;
    uintptr_t given = (uintptr_t)invocation->rest[0];
    if (given && !host_read(times, given, unit_ns ? sizeof times : sizeof(struct utimbuf)))
        return pass_gate(invocation);
    if (given && !unit_ns) times[2] = times[1], times[1] = 0;
    for (int i = 1; given && i < 4; i += 2) times[i] = times[i] < 0 || times[i] >> 30 ? -1 : times[i] * unit_ns;
    ask_with_numbers(invocation, ASK_UTIMES, times);
}

static void use_xattr(struct invocation *invocation) {
    struct question question = question_of(invocation, ASK_XATTR);
    question.numbers[0] = invocation->class == &CHANGES_XATTR;
    question.text = invocation->rest ? (char *)invocation->rest[0] : "";
    ask_and_pass(invocation, &question);
}

// ---- Descriptors ----

static bool take_over_or_fail(struct invocation *invocation, int fd) {
    long error = spooled_take_over(fd);
    if (error) answer(invocation, error);
    return !error;
}

static bool stays_in_spool(int fd, uint64_t more_bytes) {
    struct spooled *spooled = spooled_enter(fd);
    bool stays = spooled && !spooled_has_outgrown(spooled, more_bytes);
    spooled_leave(spooled);
    return stays;
}

static void pass_with_descriptors(struct invocation *invocation) {
    struct spooled *first = spooled_enter(call_of(invocation)->fd), *second = spooled_enter(invocation->target_fd);
    pass_gate(invocation);
    spooled_leave(first);
    spooled_leave(second);
}

// A spool that is full is no fault of the program's.
static void write_to(struct invocation *invocation, int fd, uint64_t size_bytes) {
    if (stays_in_spool(fd, size_bytes)) {
        pass_with_descriptors(invocation);
        int64_t result = call_of(invocation)->result;
        if (result != -ENOSPC && result != -EDQUOT) return;
    }
    if (take_over_or_fail(invocation, fd)) pass_with_descriptors(invocation);
}

static void flush(struct invocation *);

// The last argument of pwritev2 may ask for durability. The system call has one more before it.
static void write_bytes(struct invocation *invocation) {
    const struct call *call = call_of(invocation);
    if (invocation->rest && (int)invocation->rest[invocation->own_arguments_start] & (RWF_DSYNC | RWF_SYNC))
        return flush(invocation);
    write_to(invocation, call->fd, call->size_bytes + (uint64_t)MAX(call->offset_bytes, 0));
}

// stdio has no way to say why, and the writer will.
static void write_stream(struct invocation *invocation) {
    const struct call *call = call_of(invocation);
    uint64_t size_bytes = invocation->rest ? (uint64_t)invocation->rest[0] * (uint64_t)invocation->rest[1] : 0;
    if (!stays_in_spool(call->fd, size_bytes)) spooled_take_over(call->fd);
    pass_gate(invocation);
}

static void copy_bytes(struct invocation *invocation) {
    int source_fd = call_of(invocation)->fd, fd = invocation->target_fd;
    struct statx source = {0};
    struct spooled *spooled = spooled_enter(fd);
    uint64_t device = spooled ? spooled->device : 0;
    spooled_leave(spooled);
    if (device) peek_status(source_fd, "", &source);
    write_to(invocation, fd, source.stx_size);
    if (invocation->class != &COPIES_RANGE || call_of(invocation)->result != -EXDEV) return;

    // The real files may well be on one file system.
    const long *rest = invocation->rest; // the source's offset, the target, its offset, and the size
    if (device && device != makedev(source.stx_dev_major, source.stx_dev_minor) && !spool_file_of(source_fd)) return;
    if (device && !rest[0] && !rest[2]) {
        spooled = spooled_enter(fd);
        answer(invocation, sys(sendfile, fd, source_fd, NULL, MIN((size_t)rest[3], INT_MAX)));
        spooled_leave(spooled);
    } else if (device || spool_file_of(source_fd)) {
        spooled_take_over(source_fd);
        if (take_over_or_fail(invocation, fd)) pass_with_descriptors(invocation);
    }
}

static void resize(struct invocation *invocation) {
    const struct call *call = call_of(invocation);
    if (!call->path && stays_in_spool(call->fd, (uint64_t)invocation->rest[0]))
        return pass_with_descriptors(invocation);
    if (!call->path && !take_over_or_fail(invocation, call->fd)) return;
    ask_with_numbers(invocation, ASK_TRUNCATE, (int64_t[4]){invocation->rest[0]});
}

// For what only the real file can do.
static void use_real_file(struct invocation *invocation) {
    spooled_take_over(call_of(invocation)->fd);
    pass_gate(invocation);
}

static void close_descriptor(struct invocation *invocation) {
    const struct call *call = call_of(invocation);
    unsigned last_fd = invocation->class != &CLOSES_RANGE ? (unsigned)call->fd
                       : invocation->rest                 ? (unsigned)invocation->rest[0]
                                                          : ~0U;
    spooled_remove((unsigned)call->fd, last_fd);
    pass_gate(invocation);
}

static void replace_descriptor(struct invocation *invocation) {
    spooled_take_over(invocation->target_fd);
    use_real_file(invocation);
}

static void make_stream(struct invocation *invocation) {
    struct spooled *spooled = spooled_enter(call_of(invocation)->fd);
    pass_gate(invocation);
    if (spooled && has_succeeded(invocation)) spooled->stream = (FILE *)invocation->value;
    spooled_leave(spooled);
}

// cp tries to clone each file, and Python asks whether each is a terminal.
static void control_device(struct invocation *invocation) {
    unsigned command = (unsigned)call_of(invocation)->flags;
    bool suits_any_file = command == FICLONE || _IOC_TYPE(command) == 'T';
    suits_any_file ? pass_with_descriptors(invocation) : use_real_file(invocation);
}

static void share_descriptors(struct invocation *invocation) {
    spooled_take_over_all();
    pass_gate(invocation);
}

static void send_message(struct invocation *invocation) {
    struct msghdr message = {.msg_controllen = 1};
    if (spooled_count && invocation->rest) host_read(&message, (uintptr_t)invocation->rest[0], sizeof message);
    message.msg_controllen ? share_descriptors(invocation) : pass_gate(invocation);
}

// ---- Durability ----

static void wait_for_all(struct invocation *invocation, bool reports_failure) {
    int fd = call_of(invocation)->fd;
    if (!take_over_or_fail(invocation, fd)) return;
    ask_and_pass(invocation, &(struct question){ASK_SYNC, fd, .numbers = {reports_failure}});
}

static void flush(struct invocation *invocation) { wait_for_all(invocation, true); }

static void flush_mapping(struct invocation *invocation) {
    long error =
        call_of(invocation)->flags & MS_SYNC && client_may_have_pending() ? ask_to_wait(ASK_SYNC, "", "", -1) : 0;
    error ? answer(invocation, error) : pass_gate(invocation);
}

static void map(struct invocation *invocation) {
    const struct call *call = call_of(invocation);
    if (call->flags & MAP_ANONYMOUS) return pass_gate(invocation);
    bool may_write = call->flags & MAP_SHARED && (sys(fcntl, call->fd, F_GETFL) & O_ACCMODE) == O_RDWR;
    may_write ? flush(invocation) : use_real_file(invocation);
}

// Letting go of a lock tells others that the work is done, so it waits too. But it must not fail.
static void lock_file(struct invocation *invocation) {
    int command = (int)invocation->rest[0];
    wait_for_all(invocation, invocation->class == &LOCKS_RANGE ? command != F_ULOCK : !(command & LOCK_UN));
}

static void control(struct invocation *invocation) {
    struct flock lock = {0};
    switch (call_of(invocation)->flags) {
    case F_GETFD:
    case F_SETFD:
    case F_GETFL: return pass_with_descriptors(invocation);
    case F_SETFL: return invocation->rest[0] & O_DIRECT ? flush(invocation) : pass_with_descriptors(invocation);
    case F_SETLK:
    case F_SETLKW:
    case F_OFD_SETLK:
    case F_OFD_SETLKW:
        host_read(&lock, (uintptr_t)invocation->rest[0], sizeof lock);
        return wait_for_all(invocation, lock.l_type != F_UNLCK);
    default: return use_real_file(invocation);
    }
}

// ---- Processes that the writer will not see, or must not act for ----

static void stop(void) {
    spooled_take_over_all();
    ask_to_wait(ASK_STOP, "", "", -1);
}

static void leave(struct invocation *invocation) {
    stop();
    client_leave();
    pass_gate(invocation);
}

// An io_uring can open, look up and rename, all out of our sight.
static void use_kernel_queue(struct invocation *invocation) {
    if (invocation->number == SYS_io_uring_setup) stop();
    share_descriptors(invocation);
}

// The row's size counts the ids. Many programs set them to what they are.
static void set_ids(struct invocation *invocation) {
    unsigned own[3];
    invocation->class == &CHANGES_USER ? sys(getresuid, own, own + 1, own + 2) : sys(getresgid, own, own + 1, own + 2);
    bool changes = own[0] != own[1] || own[1] != own[2];
    for (size_t i = 0; i < call_of(invocation)->size_bytes; i++)
        changes |= (unsigned)invocation->rest[i] != own[0] && (int)invocation->rest[i] != -1;
    changes ? leave(invocation) : pass_gate(invocation);
}

static void control_process(struct invocation *invocation) {
    unsigned command = (unsigned)call_of(invocation)->flags;
    bool confines = invocation->class == &SETS_FILTER ? command <= SECCOMP_SET_MODE_FILTER : command == PR_SET_SECCOMP;
    confines ? leave(invocation) : pass_gate(invocation);
}

static void clone_process(struct invocation *invocation) {
    const long *words = invocation->arguments + invocation->own_arguments_start;
    uint64_t flags = invocation->number == SYS_clone ? (uint64_t)words[invocation->own_arguments_start ? 0 : 2] : 0;
    if (invocation->number == SYS_clone3) host_read(&flags, (uintptr_t)words[0], sizeof flags);
    if (flags & (CLONE_NEWNS | CLONE_NEWUSER | CLONE_NEWPID)) stop();
    share_descriptors(invocation);
}

// The loader's calls are invisible, so all must be there. The writer also judges whether the program will load us.
static void execute(struct invocation *invocation) {
    const struct call_class *class = invocation->class;
    const struct call *call = call_of(invocation);
    bool has_own_environment = class == &EXECUTES || class == &SPAWNS;
    const char *program = class == &RUNS_SHELL  ? "/bin/sh"
                          : has_own_environment ? call->path
                                                : (char *)invocation->rest[0];
    const char *search_path = !call->searches_path ? "" : getenv("PATH") ? getenv("PATH") : "/bin:/usr/bin";
    spooled_take_over_all();
    bool is_inherited = client_is_inherited(has_own_environment ? (char **)invocation->rest[0] : environ);
    long error = ask_to_wait(is_inherited ? ASK_EXEC : ASK_STOP, host_can_read_path(program) ? program : "",
                             search_path, call->fd);
    if (!error) return pass_gate(invocation);
    // Rule 4 could not hold such a program back.
    answer(invocation, error);
    if (class == &SPAWNS) invocation->value = -error;
}

// A spawned child will open it before it has loaded us.
static void plan_open(struct invocation *invocation) {
    if (opens_for_writing(call_of(invocation)->flags) && strcmp(call_of(invocation)->path, "/dev/null")) stop();
    pass_gate(invocation);
}

// ---- The table ----

// Early work has no interest in these.
const struct call_class ENTERS, ASKS_VOLUME, LISTS, READS_UNSEEN, FLUSHES_OTHERWISE, FLUSHES_MAPPING, CONTROLS_DEVICE,
    SENDS_MESSAGE, PLANS_OPEN, WRITES_STREAM;

// clang-format off
static const struct {
    const struct call_class *class;
    void (*handle)(struct invocation *);
} HANDLERS[] = {
    {&WRITES, write_bytes}, {&WRITES_OTHERWISE, write_bytes}, {&WRITES_STREAM, write_stream},
    {&COPIES, copy_bytes}, {&COPIES_RANGE, copy_bytes}, {&RESIZES, resize}, {&ALLOCATES, use_real_file},

    {&STATS, stat_file}, {&STATS_EXTENDED, stat_file}, {&READS_LINK, look_at_link}, {&ENTERS, enter},
    {&ASKS_VOLUME, use_real_file}, {&ASKS_ATTRIBUTE, use_xattr},
    {&LISTS, list}, {&REWINDS_DIRECTORY, list}, {&READS_RECORDS, list}, {&SCANS_DIRECTORY, list},
    {&WALKS, walk}, {&GLOBS, walk}, {&READS_TREE, drain}, {&READS_UNSEEN, drain}, {&LOADS_LIBRARY, drain},

    {&OPENS, open_path}, {&OPENS_AS_TOLD, open_path}, {&OPENS_STREAM, open_path}, {&REOPENS_STREAM, open_path},
    {&OPENS_TEMPORARY, make_temporary}, {&MAKES_TEMPORARY_DIRECTORY, make_temporary}, {&MAKES_STREAM, make_stream},

    {&MAKES_NAME, make_node}, {&MAKES_DIRECTORY, make_directory}, {&MAKES_SYMLINK, make_symlink}, {&BINDS, bind_socket},
    {&REMOVES, remove_name}, {&REMOVES_EITHER, remove_name}, {&LINKS, link_or_rename}, {&RENAMES, link_or_rename},
    {&CHANGES_MODE, set_mode}, {&CHANGES_OWNER, set_owner}, {&CHANGES_TIMES, set_times}, {&CHANGES_XATTR, use_xattr},

    {&CLOSES, close_descriptor}, {&CLOSES_STREAM, close_descriptor}, {&CLOSES_RANGE, close_descriptor},
    {&DUPLICATES, use_real_file}, {&REPLACES, replace_descriptor}, {&CONTROLS, control},
    {&CONTROLS_DEVICE, control_device}, {&SENDS_MESSAGE, send_message},
    {&QUEUES_WRITE, share_descriptors}, {&QUEUES_LIST, share_descriptors}, {&USES_KERNEL_QUEUE, use_kernel_queue},

    {&FLUSHES, flush}, {&FLUSHES_OTHERWISE, flush}, {&FLUSHES_MAPPING, flush_mapping}, {&MAPS, map},
    {&LOCKS_OPEN_FILE, lock_file}, {&LOCKS_RANGE, lock_file},

    {&SETS_LIMIT, share_descriptors}, {&CHANGES_RIGHTS, leave}, {&CHANGES_NAMESPACE, leave}, {&CONFINES, leave}, {&CHANGES_USER, set_ids},
    {&CHANGES_GROUP, set_ids}, {&CONTROLS_PROCESS, control_process}, {&SETS_FILTER, control_process},
    {&CLONES, clone_process}, {&VFORKS, share_descriptors}, {&PLANS_OPEN, plan_open}, {&SPAWNS, execute},
    {&RUNS_SHELL, execute}, {&EXECUTES, execute}, {&EXECUTES_PATH, execute}, {&EXECUTES_NAME, execute},
};
// clang-format on

void pass_writer(struct invocation *invocation) {
    for (size_t i = 0; i < COUNT_OF(HANDLERS); i++)
        if (HANDLERS[i].class == invocation->class) return HANDLERS[i].handle(invocation);
    call_of(invocation)->path ? look(invocation) : pass_with_descriptors(invocation);
}

// ---- The start ----

static void before_fork(void) {
    int saved_errno = errno;
    if (settings.on && has_writer) spooled_take_over_all();
    errno = saved_errno;
}

static void in_child(void) {
    spooled_forget();
    asking_forget();
}

// What pthread_atfork calls.
ONLY_IN_GLIBC int __register_atfork(void (*before)(void), void (*in_parent)(void), void (*in_child)(void),
                                    void *library);

// Another library's constructor may make calls before ours has run. The exec has left nothing pending for those.
__attribute__((constructor)) static void on_load(void) {
    if (settings.on) client_start();
    if (has_writer) __register_atfork(before_fork, NULL, in_child, NULL);
}
