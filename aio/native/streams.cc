// A helper takes no signals, so nothing can interrupt it inside a system call. Calls that could wait
// for ever wait in short spells instead, and look between them whether they are still wanted.
#include <fcntl.h>
#include <poll.h>
#include <sys/uio.h>

#include "calls.h"

namespace {

constexpr int SPELL_MS = 50;
constexpr int64_t SEND_BYTES = 8 << 20, RELAY_BYTES = 64 << 10;

// An error or a hang-up counts as ready: the call that follows reports it.
bool is_ready(int fd, short event, int timeout_ms) {
    pollfd watched = {fd, event, 0};
    return poll(&watched, 1, timeout_ms) > 0;
}

int await_ready(const Task &task, int fd, short event) {
    while (!task.is_cancelled())
        if (is_ready(fd, event, SPELL_MS)) return 0;
    return -ECANCELED;
}

// Waits only where the transfer itself would block, rather than fail.
int await_if_blocking(const Task &task, int fd, short event) {
    if (is_ready(fd, event, 0)) return 0;
    long flags = sys(fcntl, fd, F_GETFL);
    int wrong_direction = event == POLLIN ? O_WRONLY : O_RDONLY;
    if (flags < 0 || flags & O_NONBLOCK || (flags & O_ACCMODE) == wrong_direction) return 0;
    return await_ready(task, fd, event);
}

// One step of sendfile by hand, for the pairs that the kernel refuses, such as a pipe as the input.
int64_t relay(const Task &task, int output_fd, int input_fd, int64_t *offset, int64_t size_bytes) {
    Bytes room;
    size_bytes = std::min(size_bytes, RELAY_BYTES);
    char *buffer = room.reserve(size_bytes);
    int64_t count = offset ? sys(pread64, input_fd, buffer, size_bytes, *offset)
                           : read_when_ready(task, input_fd, buffer, size_bytes);
    if (count == -EAGAIN) return await_ready(task, input_fd, POLLIN) ? -ECANCELED : -EINTR;

    for (int64_t sent = 0; sent < count;) {
        int64_t written = sys(write, output_fd, buffer + sent, count - sent);
        if (written == -EAGAIN) written = await_ready(task, output_fd, POLLOUT);
        if (written < 0) return written;
        sent += written;
    }
    if (offset && count > 0) *offset += count;
    return count;
}

} // namespace

int64_t read_when_ready(const Task &task, int fd, char *buffer, size_t size_bytes) {
    int error = size_bytes ? await_if_blocking(task, fd, POLLIN) : 0;
    return error ? error : sys(read, fd, buffer, size_bytes);
}

int64_t read_stream(Task &task) { return read_when_ready(task, task.integer(0), task.pointer(1), task.integer(2)); }

// A pipe or a socket can hold up a large write half-way. That write goes from a copy, so that a
// worker that ends need not wait for it.
int64_t write_stream(Task &task) {
    int fd = task.integer(0);
    size_t size_bytes = task.integer(2);
    if (int error = size_bytes ? await_if_blocking(task, fd, POLLOUT) : 0) return error;
    if (size_bytes <= PIPE_BUF || sys(lseek, fd, 0, SEEK_CUR) != -ESPIPE)
        return sys(write, fd, task.pointer(1), size_bytes);

    // The kernel makes the copy, because the source may be a mapping that faults.
    Bytes copy;
    iovec to = {copy.reserve(size_bytes), size_bytes}, from = {task.pointer(1), size_bytes};
    if (sys(process_vm_readv, getpid(), &to, 1, &from, 1, 0) != int64_t(size_bytes))
        return sys(write, fd, task.pointer(1), size_bytes);
    task.borrows = false;
    return sys(write, fd, copy.data(), size_bytes);
}

int64_t send_file(Task &task) {
    int output_fd = task.integer(0), input_fd = task.integer(1);
    int64_t position = task.integer(2), *offset = position < 0 ? nullptr : &position;
    int64_t sent = 0;
    for (bool by_hand = false; sent < task.integer(3);) {
        int64_t size_bytes = std::min(task.integer(3) - sent, SEND_BYTES);
        int64_t count = task.is_cancelled() ? -ECANCELED
                        : by_hand           ? relay(task, output_fd, input_fd, offset, size_bytes)
                                            : sys(sendfile, output_fd, input_fd, offset, size_bytes);
        if (count > 0)
            sent += count;
        else if (!by_hand && (count == -EINVAL || count == -ENOSYS))
            by_hand = true;
        else if (count == -EAGAIN)
            await_ready(task, output_fd, POLLOUT);
        else if (count == 0)
            break;
        else if (count != -EINTR)
            return count;
    }
    return sent;
}

int64_t keep_busy(Task &task) {
    for (int64_t end_ns = now_ns() + task.integer(0), left_ns; (left_ns = end_ns - now_ns()) > 0;) {
        if (task.is_cancelled()) return -ECANCELED;
        timespec spell = timespec_of(std::min(left_ns, SPELL_MS * NS_PER_MS));
        nanosleep(&spell, nullptr);
    }
    return 0;
}
