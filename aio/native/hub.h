// Carries tasks from one JavaScript thread to the engine and back. It knows nothing of Node.
// Its methods are for that thread alone; helpers come in only through finish().
#pragma once

#include <functional>
#include <mutex>
#include <unordered_set>

#include "task.h"

class Hub {
public:
    // What JavaScript sees.
    struct Shared {
        int32_t submitted[SLOT_COUNT];
        int32_t finished[SLOT_COUNT];
        alignas(64) Slot slots[SLOT_COUNT];
    };

    // `wake` is called on a helper, when as many tasks have finished as sleep() asked for.
    explicit Hub(std::function<void()> wake);
    ~Hub();

    Shared &shared() { return *shared_; }
    Task &task(size_t index) { return tasks_.at(index); }
    size_t count(Task::State) const;

    int start(const engine_options &); // replaces the engine, which must be idle
    engine *running_engine() const { return engine_; }

    void run_here(Task &);
    void submit(size_t count); // the first entries of `submitted`
    size_t collect();          // fills `finished`, oldest first
    bool sleep(size_t count);  // false if that many can be collected already

    // Descriptors to close if the thread ends while they are open.
    std::unordered_set<int> owned_fds;

    // Cancels everything, and returns once no helper will touch JavaScript's memory or call `wake`.
    // A helper may be blocked for much longer, so the hub is deleted whenever the last one is back.
    static void retire(std::unique_ptr<Hub>);

private:
    static request *after_task(request *);
    static request *after_part(request *);
    request *start_parts(Task &);
    void finish(Task &);
    void stop_engine();
    bool has_borrowers() const;

    std::unique_ptr<Shared> shared_;
    std::vector<Task> tasks_;
    engine *engine_ = nullptr;

    // Helpers write these for every task, so they share a cache line with nothing else.
    alignas(64) std::mutex finished_lock_;
    size_t finished_count_ = 0, wake_at_count_ = 1;
    int32_t finished_[SLOT_COUNT] = {}; // indices of tasks, oldest first

    alignas(64) std::mutex wake_lock_;
    std::function<void()> wake_;
};
