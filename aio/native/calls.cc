// The table of calls. Most are one system call, whose arguments TypeScript has checked and laid out.
#include "calls.h"

#include <csignal>
#include <fcntl.h>
#include <linux/futex.h>
#include <sys/mman.h>

#include <cstddef>

#include "attributes.h"
#include "share.h"

// From the libuv in Node, whose header the addon does without. With no callback, the call is made at once.
extern "C" {
size_t uv_req_size(int type);
int uv_fs_copyfile(void *loop, void *request, const char *from, const char *to, int flags, void *callback);
void uv_fs_req_cleanup(void *request);
}

namespace {

// Newer than some supported headers. The numbers are the same on every architecture.
constexpr long PIDFD_SEND_SIGNAL = 424, PIDFD_OPEN = 434, PIDFD_GETFD = 438;
constexpr int POPULATE_READ = 22, POPULATE_WRITE = 23;

const size_t PAGE_BYTES = sysconf(_SC_PAGESIZE);

int64_t system_call(Task &task) {
    const int64_t *a = task.slot->arguments;
    return sys_result(syscall(task.call->number, a[0], a[1], a[2], a[3], a[4], a[5]));
}

// Widens the range in the first two arguments to the start of its page.
int64_t on_pages(Task &task) {
    int64_t *arguments = task.slot->arguments, slack = arguments[0] % PAGE_BYTES;
    arguments[0] -= slack;
    arguments[1] += slack;
    return system_call(task);
}

// address, size, whether to write. The kernel does the touching, so a bad page is an error and no signal.
int64_t touch_pages(Task &task) {
    char *start = task.pointer(0) - task.integer(0) % PAGE_BYTES, *end = task.pointer(0) + task.integer(1);
    bool write = task.integer(2);
    long result = sys(madvise, start, end - start, write ? POPULATE_WRITE : POPULATE_READ);
    if (result != -EINVAL) return result;

    // Before Linux 5.14, futex operations serve: one adds zero to a word, the other compares it.
    uint32_t unwatched = 0;
    for (char *page = start; page < end; page += PAGE_BYTES) {
        result = write ? sys(futex, &unwatched, FUTEX_WAKE_OP_PRIVATE, 0, 0, page, FUTEX_OP(FUTEX_OP_ADD, 0, 0, 0))
                       : sys(futex, page, FUTEX_CMP_REQUEUE_PRIVATE, 0, 0, &unwatched, 0);
        if (result < 0 && result != -EAGAIN) return result;
    }
    return 0;
}

// fd, command; the input is the struct. Only the driver knows how much it will write, so it gets
// a copy that ends at an inaccessible page: a buffer that is too small gives EFAULT.
int64_t with_fenced_struct(Task &task) {
    size_t size_bytes = task.input.size(), room_bytes = (size_bytes / PAGE_BYTES + 1) * PAGE_BYTES;
    task.outputs.emplace_back().reserve(size_bytes);
    void *area = mmap(nullptr, room_bytes + PAGE_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (area == MAP_FAILED) return -errno;

    int64_t result = sys(mprotect, area, room_bytes, PROT_READ | PROT_WRITE);
    if (result == 0) {
        char *copy = static_cast<char *>(area) + room_bytes - size_bytes;
        std::copy_n(task.input.data(), size_bytes, copy);
        result = sys_result(syscall(task.call->number, task.integer(0), task.integer(1), copy));
        task.outputs[0].append(copy, size_bytes);
    }
    munmap(area, room_bytes + PAGE_BYTES);
    return result;
}

// directory, path
int64_t read_link(Task &task) {
    Bytes &target = task.outputs.emplace_back();
    long size_bytes = sys(readlinkat, task.integer(0), task.pointer(1), target.reserve(PATH_MAX), PATH_MAX);
    if (size_bytes > 0) target.commit(size_bytes);
    return size_bytes;
}

// path
int64_t resolve_path(Task &task) {
    char resolved[PATH_MAX];
    if (!realpath(task.pointer(0), resolved)) return -errno;
    task.outputs.emplace_back().append(resolved, strlen(resolved));
    return 0;
}

// source, target, libuv's flags
int64_t copy_file(Task &task) {
    constexpr int UV_FS = 6;
    std::vector<std::max_align_t> request(uv_req_size(UV_FS) / sizeof(std::max_align_t) + 1);
    return with_descriptors(task, 2, [&] {
        int result =
            uv_fs_copyfile(nullptr, request.data(), task.pointer(0), task.pointer(1), task.integer(2), nullptr);
        uv_fs_req_cleanup(request.data());
        return result;
    });
}

// As statx.
int64_t describe_file(Task &task) {
    return describe(task.integer(0), task.pointer(1), task.integer(2), task.integer(3), *task.pointer<struct statx>(4));
}

// As renameat2, which the systems that refuse statx may refuse too. Node's rename does not depend on it.
int64_t rename_file(Task &task) {
    if (task.integer(4)) return system_call(task);
    return sys(renameat, task.integer(0), task.pointer(1), task.integer(2), task.pointer(3));
}

// fd, number of arguments; the input is the arguments and then the environment.
int64_t execute(Task &task) {
    std::vector<char *> strings;
    for (char *at = task.input.data(); at != task.input.data() + task.input.size(); at += strlen(at) + 1)
        strings.push_back(at);
    strings.insert(strings.begin() + task.integer(1), nullptr);
    strings.push_back(nullptr);

    // Node marks the standard streams close-on-exec and ignores two signals. A program expects neither.
    int stream_flags[3];
    for (int fd = 0; fd < 3; fd++) stream_flags[fd] = fcntl(fd, F_GETFD), fcntl(fd, F_SETFD, 0);
    struct sigaction on_pipe, on_size, catching = {};
    catching.sa_handler = [](int) {}; // as harmless as ignoring, but exec resets it
    sigaction(SIGPIPE, &catching, &on_pipe);
    sigaction(SIGXFSZ, &catching, &on_size);

    long error = sys(execveat, task.integer(0), "", &strings[0], &strings[task.integer(1) + 1], AT_EMPTY_PATH);

    sigaction(SIGPIPE, &on_pipe, nullptr);
    sigaction(SIGXFSZ, &on_size, nullptr);
    for (int fd = 0; fd < 3; fd++) fcntl(fd, F_SETFD, stream_flags[fd]);
    return error;
}

template <const operation &op> const operation *by_descriptor(Task &task) {
    task.fd = task.integer(0);
    return &op;
}

template <const operation &op> const operation *by_path(Task &task) {
    task.path = task.pointer(1);
    task.flags = task.integer(2);
    task.mode = task.integer(3);
    task.buffer = task.pointer(4);
    return by_descriptor<op>(task);
}

template <const operation &op> const operation *by_range(Task &task) {
    task.buffer = task.pointer(1);
    task.size_bytes = task.integer(2);
    task.offset_bytes = task.integer(3);
    return by_descriptor<op>(task);
}

} // namespace

#define PLAIN(name) #name, system_call, SYS_##name

// aio/core/addon.ts lists the same names.
const Call CALLS[] = {
    {"nop", [](Task &) { return int64_t{0}; }, -1, by_descriptor<op_nop>},
    {PLAIN(openat), by_path<op_openat>, Effect::OPENS},
    {"statx", describe_file, SYS_statx, by_path<op_statx>, Effect::DESCRIBES},
    {PLAIN(pread64), by_range<op_read>},
    {PLAIN(pwrite64), by_range<op_write>},
    {PLAIN(close), by_descriptor<op_close>, Effect::CLOSES},
    {PLAIN(fsync), by_descriptor<op_fsync>},
    {PLAIN(fdatasync), by_descriptor<op_fdatasync>},

    {PLAIN(accept4)},
    {PLAIN(copy_file_range)},
    {PLAIN(eventfd2)},
    {PLAIN(faccessat)},
    {PLAIN(fadvise64)},
    {PLAIN(fallocate)},
    {PLAIN(fchmod)},
    {PLAIN(fchmodat)},
    {PLAIN(fchown)},
    {PLAIN(fchownat)},
    {PLAIN(fcntl)},
    {PLAIN(fstatfs)},
    {PLAIN(ftruncate)},
    {PLAIN(ioctl)},
    {PLAIN(linkat)},
    {PLAIN(lseek)},
    {PLAIN(madvise)},
    {PLAIN(memfd_create)},
    {PLAIN(mkdirat)},
    {PLAIN(mknodat)},
    {PLAIN(mlockall)},
    {PLAIN(mmap)},
    {PLAIN(mprotect)},
    {PLAIN(mremap)},
    {PLAIN(munlockall)},
    {PLAIN(munmap)},
    {PLAIN(pipe2)},
    {PLAIN(prlimit64)},
    {PLAIN(readahead)},
    {PLAIN(sendfile)},
    {PLAIN(splice)},
    {PLAIN(statfs)},
    {PLAIN(symlinkat)},
    {PLAIN(sync)},
    {PLAIN(sync_file_range)},
    {PLAIN(syncfs)},
    {PLAIN(tee)},
    {PLAIN(timerfd_create)},
    {PLAIN(timerfd_gettime)},
    {PLAIN(timerfd_settime)},
    {PLAIN(unlinkat)},
    {PLAIN(utimensat)},
    {"pidfd_getfd", system_call, PIDFD_GETFD},
    {"pidfd_open", system_call, PIDFD_OPEN},
    {"pidfd_send_signal", system_call, PIDFD_SEND_SIGNAL},

    {"mlock", on_pages, SYS_mlock},
    {"msync", on_pages, SYS_msync},
    {"munlock", on_pages, SYS_munlock},
    {"renameat2", rename_file, SYS_renameat2},
    {"fcntl_struct", with_fenced_struct, SYS_fcntl},
    {"ioctl_struct", with_fenced_struct, SYS_ioctl},
    {"copy_file", copy_file},
    {"descriptor_share", [](Task &) { return descriptor_share(); }},
    {"execute", execute},
    {"keep_busy", keep_busy},
    {"list_directory", list_directory},
    {"read_link", read_link},
    {"read_stream", read_stream},
    {"resolve_path", resolve_path},
    {"send_file", send_file},
    {"slurp", slurp},
    {"slurp_many", slurp_many},
    {"stat_many", stat_many},
    {"touch_pages", touch_pages},
    {"write_stream", write_stream},
};

const size_t CALL_COUNT = std::size(CALLS);
