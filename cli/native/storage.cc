#include "storage.h"

#include <atomic>
#include <cerrno>
#include <random>
#include <sys/syscall.h>
#include <system_error>
#include <thread>
#include <unistd.h>

namespace {

using Clock = std::chrono::steady_clock;
constexpr int64_t BLOCK_BYTES = 4096;

// Returns the number of reads, at least one, or a negative errno.
int64_t read_until(const std::vector<OpenFile> &files, Clock::time_point deadline) {
    alignas(BLOCK_BYTES) char block[BLOCK_BYTES];
    std::mt19937_64 random(std::random_device{}());
    int64_t reads = 0;
    do {
        const OpenFile &file = files[random() % files.size()];
        int64_t offset = random() % file.size_bytes / BLOCK_BYTES * BLOCK_BYTES;
        if (pread(file.fd, block, sizeof block, offset) < 0) return -errno;
        reads++;
    } while (Clock::now() < deadline);
    return reads;
}

} // namespace

double measure_read_rate(const std::vector<OpenFile> &files, unsigned thread_count,
                         std::chrono::milliseconds duration) {
    std::atomic<int64_t> reads{0}, error{0};
    std::vector<std::thread> threads;
    Clock::time_point start = Clock::now();
    try {
        while (threads.size() < thread_count)
            threads.emplace_back([&] {
                int64_t result = read_until(files, start + duration);
                if (result < 0)
                    error = result;
                else
                    reads += result;
            });
    } catch (const std::system_error &failure) {
        error = -failure.code().value();
    }
    for (std::thread &thread : threads) thread.join();
    return error ? error.load() : reads / std::chrono::duration<double>(Clock::now() - start).count();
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
