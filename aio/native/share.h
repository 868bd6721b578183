// The module's share of the process's descriptors, for calls that open files and close them again.
//
// Node makes four such calls at a time, and so hardly draws on the table. Four always run here too. More do only while
// they hold at most a quarter of what the program has left. One share serves all workers, as the table does.
#pragma once

#include <cerrno>
#include <cstdint>

struct Task;

// How many descriptors that quarter is. It may be some milliseconds old.
int64_t descriptor_share();

// The right to have some descriptors open.
class Lease {
public:
    enum class Company { ANY, NONE };

    Lease() = default;
    Lease(const Lease &) = delete;
    Lease &operator=(const Lease &) = delete;
    ~Lease() { release(); }

    // Waits for room. False if the task was cancelled first.
    bool acquire(const Task &, int count, Company);
    void release();

private:
    int count_ = 0;
    Company company_ = Company::ANY;
};

// Runs `work`, which opens up to `count` files, and has changed nothing if it fails for want of a descriptor. Other
// calls of ours may have been the cause, so it then gets one more try, alone.
template <typename Work> int64_t with_descriptors(const Task &task, int count, Work work) {
    Lease lease;
    if (!lease.acquire(task, count, Lease::Company::ANY)) return -ECANCELED;
    int64_t result = work();
    if (result != -EMFILE && result != -ENFILE) return result;
    lease.release();
    return lease.acquire(task, count, Lease::Company::NONE) ? work() : -ECANCELED;
}
