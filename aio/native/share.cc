#include "share.h"

#include <chrono>
#include <condition_variable>
#include <fcntl.h>
#include <mutex>
#include <sys/resource.h>

#include "calls.h"

namespace {

constexpr int NODE_CALLS = 4, SHARE_DIVISOR = 4;
// Enough for the default number of threads to make a copy each.
constexpr int64_t MOST_COUNTED = 2048;
constexpr int64_t COUNT_LIFETIME_NS = 50 * NS_PER_MS;
// Another call may never end, as when it reads a FIFO. One that wants to be alone then has its try regardless.
constexpr int64_t PATIENCE_NS = 5 * NS_PER_S;
constexpr std::chrono::milliseconds CANCELLATION_CHECK{50};

struct Ledger {
    std::mutex lock;
    std::condition_variable has_room, has_emptied;
    int calls = 0, descriptors = 0;
    int loners = 0; // calls that are running alone, or waiting to
    int64_t share = 0, counted_ns = -COUNT_LIFETIME_NS, released_ns = 0;
};

// Never destroyed, because helpers may be using it while the process exits.
Ledger &ledger = *new Ledger;

// The kernel gives out the lowest number, so the free ones lie just below the limit. Listing /proc/self/fd would itself
// take a descriptor.
int64_t count_free_descriptors() {
    rlimit limit = {};
    if (getrlimit(RLIMIT_NOFILE, &limit)) return 0;
    int64_t end = std::min<rlim_t>(limit.rlim_cur, INT_MAX), count = 0;
    for (int64_t fd = std::max<int64_t>(end - MOST_COUNTED, 0); fd < end; fd++) count += sys(fcntl, fd, F_GETFD) < 0;
    return count;
}

// The rest are called with the lock held.
int64_t current_share() {
    if (now_ns() - ledger.counted_ns >= COUNT_LIFETIME_NS) {
        ledger.share = (count_free_descriptors() + ledger.descriptors) / SHARE_DIVISOR;
        ledger.counted_ns = now_ns();
    }
    return ledger.share;
}

bool has_room_for(int count) {
    return !ledger.loners && (ledger.calls < NODE_CALLS || ledger.descriptors + count <= current_share());
}

void wake_next() {
    if (!ledger.loners)
        ledger.has_room.notify_one();
    else if (!ledger.calls)
        ledger.has_emptied.notify_one();
}

} // namespace

int64_t descriptor_share() {
    std::lock_guard<std::mutex> guard(ledger.lock);
    return current_share();
}

bool Lease::acquire(const Task &task, int count, Company company) {
    std::unique_lock<std::mutex> guard(ledger.lock);
    bool is_loner = company == Company::NONE;
    int64_t start_ns = is_loner ? now_ns() : 0;
    auto may_start = [&] {
        if (!is_loner) return has_room_for(count);
        return !ledger.calls || now_ns() - std::max(start_ns, ledger.released_ns) > PATIENCE_NS;
    };

    ledger.loners += is_loner;
    while (!may_start()) {
        if (task.is_cancelled()) return ledger.loners -= is_loner, wake_next(), false;
        (is_loner ? ledger.has_emptied : ledger.has_room).wait_for(guard, CANCELLATION_CHECK);
    }
    ledger.calls++;
    ledger.descriptors += count_ = count;
    company_ = company;
    return true;
}

void Lease::release() {
    if (!count_) return;
    std::lock_guard<std::mutex> guard(ledger.lock);
    if (ledger.loners) ledger.released_ns = now_ns();
    ledger.calls--;
    ledger.descriptors -= std::exchange(count_, 0);
    ledger.loners -= company_ == Company::NONE;
    wake_next();
}
