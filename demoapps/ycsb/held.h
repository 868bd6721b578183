// Holds LevelDB's compactions back. Even reads set them off, and within seconds they merge the upper levels away.
#pragma once

#include <leveldb/env.h>

#include <mutex>

// Serves one database, which asks for one piece of background work at a time.
class HeldCompactions final : public leveldb::EnvWrapper {
public:
    HeldCompactions() : EnvWrapper(Default()) {}

    void Schedule(void (*work)(void *), void *argument) override {
        std::lock_guard guard(lock_);
        if (released_) return target()->Schedule(work, argument);
        work_ = work;
        argument_ = argument;
    }

    // Before the database closes, since that waits for the work. So may a write.
    void release() {
        std::lock_guard guard(lock_);
        if (work_) target()->Schedule(work_, argument_);
        released_ = true;
    }

private:
    std::mutex lock_;
    bool released_ = false;
    void (*work_)(void *) = nullptr;
    void *argument_ = nullptr;
};
