#include "storage.h"

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <chrono>
#include <cstdio>
#include <fcntl.h>
#include <mutex>
#include <shared_mutex>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <system_error>
#include <thread>
#include <unistd.h>

namespace {

using Clock = std::chrono::steady_clock;
constexpr int64_t BUFFER_BYTES = 128 << 10;
// More than the kernel reads ahead, with any usual setting.
constexpr int64_t READ_AHEAD_BYTES = 16 << 20;

// Only a file's owner may ask that its access time be left alone.
int open_quietly(const std::string &path, int flags) {
    flags |= O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC;
    int fd = open(path.c_str(), flags | O_NOATIME);
    return fd < 0 && errno == EPERM ? open(path.c_str(), flags) : fd;
}

// With a mode and times of its own, as an archive or a copy gives it.
void write_file(const std::string &path, int64_t size_bytes) {
    int fd = open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd < 0) return;
    if (write(fd, std::string(size_bytes, '\n').data(), size_bytes) >= 0) futimens(fd, nullptr);
    close(fd);
}

// Returns the bytes read.
int64_t make_call(CallKind kind, const std::string &path, int64_t most_bytes) {
    struct stat attributes;
    if (kind == CallKind::LOOK_UP) return lstat(path.c_str(), &attributes), 0;
    if (kind == CallKind::MAKE_FOLDER) return mkdir(path.c_str(), 0700), 0;
    if (kind == CallKind::WRITE) return write_file(path, most_bytes), 0;
    if (kind == CallKind::REMOVE) return remove(path.c_str()), 0;
    int fd = open_quietly(path, kind == CallKind::LIST ? O_DIRECTORY : 0);
    if (fd < 0) return 0;
    char buffer[BUFFER_BYTES];
    int64_t bytes = 0;
    for (long count = 1; count > 0 && bytes < most_bytes; bytes += std::max(count, 0L)) {
        count = kind == CallKind::LIST ? syscall(SYS_getdents64, fd, buffer, sizeof buffer)
                                       : read(fd, buffer, sizeof buffer);
    }
    close(fd);
    return bytes;
}

long count_sleeps() {
    rusage usage = {};
    getrusage(RUSAGE_THREAD, &usage);
    return usage.ru_nvcsw;
}

int64_t thread_cpu_ns() {
    timespec time = {};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return time.tv_sec * 1'000'000'000L + time.tv_nsec;
}

void evict_start(const std::string &path, int64_t size_bytes) {
    int fd = open_quietly(path, 0);
    if (fd < 0) return;
    posix_fadvise(fd, 0, size_bytes + READ_AHEAD_BYTES, POSIX_FADV_DONTNEED);
    close(fd);
}

// Runs `work` on that many threads, or as many as can be had. Returns when they began: starting them is not timed.
template <typename Work> Clock::time_point run_together(size_t thread_count, Work work) {
    std::shared_mutex gate;
    // cppcheck-suppress localMutex ; the threads below wait at it
    std::unique_lock closed(gate);
    std::vector<std::thread> threads;
    try {
        while (threads.size() + 1 < thread_count)
            threads.emplace_back([&] {
                std::shared_lock passage(gate);
                work();
            });
    } catch (const std::system_error &) {
        // The library would have to do with fewer too.
    }
    Clock::time_point start = Clock::now();
    closed.unlock();
    work();
    for (std::thread &thread : threads) thread.join();
    return start;
}

} // namespace

Timing time_calls(CallKind kind, const std::vector<std::string> &paths, unsigned thread_count, int64_t most_bytes) {
    struct Outcome {
        Clock::time_point end;
        int64_t cpu_ns, bytes;
        bool waited;
    };
    std::vector<Outcome> outcomes(paths.size());
    std::atomic<size_t> next{0};
    thread_count = std::min<size_t>(thread_count, paths.size());
    Clock::time_point start = run_together(thread_count, [&] {
        for (size_t i; (i = next++) < paths.size();) {
            int64_t sleeps = count_sleeps(), cpu_ns = thread_cpu_ns(), bytes = make_call(kind, paths[i], most_bytes);
            outcomes[i] = {Clock::now(), thread_cpu_ns() - cpu_ns, bytes, count_sleeps() != sleeps};
        }
    });

    Timing timing;
    for (const Outcome &outcome : outcomes) {
        timing.wall_ms =
            std::max(timing.wall_ms, std::chrono::duration<double, std::milli>(outcome.end - start).count());
        timing.cpu_ms += outcome.cpu_ns / 1e6;
        timing.bytes += outcome.bytes;
        timing.waits += outcome.waited;
    }
    next = 0;
    if (kind == CallKind::READ)
        run_together(thread_count, [&] {
            for (size_t i; (i = next++) < paths.size();)
                if (outcomes[i].waited) evict_start(paths[i], outcomes[i].bytes);
        });
    return timing;
}

Timing time_range(const std::string &path, int64_t start_bytes, int64_t size_bytes, unsigned thread_count) {
    int fd = open_quietly(path, 0);
    if (fd < 0) return {};
    const int64_t part_bytes = size_bytes / thread_count;
    std::atomic<int64_t> next_part{0}, waits{0};
    Clock::time_point start = run_together(thread_count, [&] {
        char buffer[BUFFER_BYTES];
        for (int64_t part; (part = next_part++) < thread_count;) {
            int64_t sleeps = count_sleeps(), at = start_bytes + part * part_bytes, end = at + part_bytes;
            for (long count = 1; count > 0 && at < end; at += count) count = pread(fd, buffer, sizeof buffer, at);
            waits += count_sleeps() != sleeps;
        }
    });
    Timing timing = {std::chrono::duration<double, std::milli>(Clock::now() - start).count(), 0, size_bytes, waits};
    if (waits) posix_fadvise(fd, start_bytes, size_bytes, POSIX_FADV_DONTNEED);
    close(fd);
    return timing;
}

int probe_io_uring() {
#ifdef SYS_io_uring_setup
    uint32_t parameters[30] = {}; // a struct io_uring_params, without needing its header
    int ring = syscall(SYS_io_uring_setup, 1, parameters);
    return ring < 0 ? -errno : close(ring);
#else
    return -ENOSYS;
#endif
}
