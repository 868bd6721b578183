#include "hub.h"

#include <cstring>
#include <system_error>
#include <thread>

#include "attributes.h"
#include "calls.h"
#include "engine/queue.h"

namespace {

using State = Task::State;

constexpr size_t CACHE_LINE_BYTES = 64;
constexpr int64_t RETIREMENT_PATIENCE_NS = 250 * NS_PER_MS;

template <typename Work> int64_t catching_exhaustion(Work work) {
    try {
        return work();
    } catch (const std::bad_alloc &) {
        return -ENOMEM;
    }
}

// A slot was last written on another core. Fetched together, its lines cost one wait instead of one each.
void prefetch(const Slot *slot, size_t size_bytes) {
    for (size_t offset = 0; offset < size_bytes; offset += CACHE_LINE_BYTES)
        __builtin_prefetch(reinterpret_cast<const char *>(slot) + offset, 1);
}

int64_t run_task(request *started) {
    Task &task = *static_cast<Task *>(started);
    prefetch(task.slot, offsetof(Slot, texts) + CACHE_LINE_BYTES);
    task.state = State::RUNNING;
    if (task.is_cancelled()) return -ECANCELED;
    return catching_exhaustion([&] { return task.call->run(task); });
}

void prepare_task(io_uring_sqe *entry, const request *started) {
    Task &task = *static_cast<Task *>(const_cast<request *>(started));
    task.state.store(State::RUNNING, std::memory_order_relaxed);
    task.ring_operation->prepare(entry, started);
}

size_t index_of(const FanOut::Part &part) { return &part - part.task->fan_out->parts.data(); }

int64_t run_part(request *started) {
    const auto &part = *static_cast<FanOut::Part *>(started);
    Task &task = *part.task;
    if (task.is_cancelled()) return -ECANCELED;
    return catching_exhaustion([&] { return task.fan_out->step(task, index_of(part), part.path); });
}

const operation ON_POOL = {run_task, nullptr}, ON_RING = {run_task, prepare_task}, PART = {run_part, nullptr};

void resolve_arguments(Slot &slot) {
    int kinds = slot.kinds, text_count = 0;
    for (int64_t *argument = slot.arguments; kinds; argument++, kinds >>= KIND_BITS) {
        double number;
        switch (Kind(kinds % (1 << KIND_BITS))) {
        case Kind::INTEGER: break;
        case Kind::DOUBLE:
            memcpy(&number, argument, sizeof number);
            *argument = int64_t(number);
            break;
        case Kind::SCRATCH: *argument = reinterpret_cast<intptr_t>(slot.scratch); break;
        case Kind::TEXT: *argument = reinterpret_cast<intptr_t>(slot.texts[text_count++]); break;
        }
    }
}

// These two write only what has to change, since a write takes a cache line away from the other core.
void read_slot(Task &task) {
    Slot &slot = *task.slot;
    task.call = &CALLS[slot.call];
    task.priority = slot.priority;
    task.cancelled = false;
    if (!task.outputs.empty()) task.outputs.clear();
    resolve_arguments(slot);
}

void write_slot(Task &task) {
    task.slot->result = double(task.result);
    if (task.call->effect == Effect::DESCRIBES && task.result == 0)
        reinterpret_cast<AttributesRoom *>(task.slot->scratch)->convert();
    if (task.fan_out) task.fan_out.reset();
    if (task.input.data()) task.input = {};
    if (!task.long_texts.empty()) task.long_texts.clear();
    if (task.result < 0) task.outputs.clear();
    task.borrows.store(false, std::memory_order_release);
}

} // namespace

// The slots are left uninitialized, so that their pages cost nothing until they are used.
Hub::Hub(std::function<void()> wake) : shared_(new Shared), tasks_(SLOT_COUNT), wake_(std::move(wake)) {
    for (size_t index = 0; index < SLOT_COUNT; index++) {
        tasks_[index].hub = this;
        tasks_[index].slot = &shared_->slots[index];
        tasks_[index].done = after_task;
    }
}

Hub::~Hub() {
    stop_engine();
    collect();
    for (int fd : owned_fds) sys(close, fd);
}

size_t Hub::count(State state) const {
    return std::count_if(tasks_.begin(), tasks_.end(), [&](const Task &task) { return task.state == state; });
}

int Hub::start(const engine_options &options) {
    stop_engine();
    return engine_start(&options, &engine_);
}

void Hub::stop_engine() {
    if (!engine_) return;
    engine_stop(engine_, -1);
    engine_free(std::exchange(engine_, nullptr));
}

void Hub::run_here(Task &task) {
    read_slot(task);
    task.result = catching_exhaustion([&] { return task.call->run(task); });
    write_slot(task);
}

void Hub::submit(size_t count) {
    batch all = {};
    for (size_t position = 0; position < count; position++) {
        Task &next = task(shared_->submitted[position]);
        read_slot(next);
        if (next.call->effect == Effect::CLOSES) owned_fds.erase(next.integer(0));
        next.ring_operation = next.slot->may_use_ring && next.call->for_ring ? next.call->for_ring(next) : nullptr;
        next.operation = next.ring_operation && next.ring_operation->prepare ? &ON_RING : &ON_POOL;
        next.state.store(State::QUEUED, std::memory_order_relaxed);
        batch_add(&all, &next);
    }
    engine_submit(engine_, all.first);
}

request *Hub::after_task(request *ended) {
    Task &task = *static_cast<Task *>(ended);
    // Only the pool can fall back on stat.
    if (task.operation == &ON_RING && task.call->effect == Effect::DESCRIBES && is_refusal_of_statx(task.result)) {
        task.operation = &ON_POOL;
        return &task;
    }
    if (task.result >= 0 && task.fan_out && !task.fan_out->parts.empty()) return task.hub->start_parts(task);
    task.hub->finish(task);
    return nullptr;
}

// Returns the first part, for this helper to go on with.
request *Hub::start_parts(Task &task) {
    batch all = {};
    for (FanOut::Part &part : task.fan_out->parts) {
        part.task = &task;
        part.operation = &PART;
        part.priority = task.priority;
        part.done = after_part;
        batch_add(&all, &part);
    }
    task.fan_out->unfinished = task.fan_out->parts.size();
    engine_submit(engine_, all.first->next);
    return all.first;
}

request *Hub::after_part(request *ended) {
    const auto &part = *static_cast<FanOut::Part *>(ended);
    Task &task = *part.task;
    reinterpret_cast<int32_t *>(task.outputs[0].data())[index_of(part)] = int32_t(part.result);
    if (--task.fan_out->unfinished > 0) return nullptr;
    if (task.is_cancelled()) task.result = -ECANCELED;
    task.hub->finish(task);
    return nullptr;
}

void Hub::finish(Task &task) {
    write_slot(task);
    task.state.store(State::FINISHED, std::memory_order_release);

    {
        // This publishes the task: from then on it is JavaScript's, and may be reused at once.
        std::lock_guard<std::mutex> guard(finished_lock_);
        finished_[finished_count_++] = &task - tasks_.data();
        if (finished_count_ != wake_at_count_) return;
        wake_at_count_ = 0;
    }
    {
        std::lock_guard<std::mutex> guard(wake_lock_);
        if (wake_) wake_();
    }
    // If the JavaScript thread was woken on this core, it would wait here until the queue had run dry.
    std::this_thread::yield();
}

size_t Hub::collect() {
    size_t count;
    {
        std::lock_guard<std::mutex> guard(finished_lock_);
        count = std::exchange(finished_count_, 0);
        wake_at_count_ = 0;
        std::copy_n(finished_, count, shared_->finished);
    }
    for (size_t position = 0; position < count; position++) {
        Task &ended = task(shared_->finished[position]);
        prefetch(ended.slot, offsetof(Slot, scratch) + offsetof(Attributes, wide));
        ended.state.store(State::FREE, std::memory_order_relaxed);
        if (ended.call->effect == Effect::OPENS && ended.result >= 0) owned_fds.insert(ended.result);
        if (ended.call->effect == Effect::CLOSES && ended.result == -ECANCELED) owned_fds.insert(ended.integer(0));
    }
    return count;
}

bool Hub::sleep(size_t count) {
    std::lock_guard<std::mutex> guard(finished_lock_);
    wake_at_count_ = count;
    return finished_count_ < count;
}

// A task that is still queued may sit behind blocked helpers for ever, and need not be waited for:
// run_task announces itself before it looks for the cancellation, so one side sees the other.
bool Hub::has_borrowers() const {
    std::atomic_thread_fence(std::memory_order_seq_cst);
    return std::any_of(tasks_.begin(), tasks_.end(), [](const Task &task) {
        return task.borrows &&
               (task.state == State::RUNNING || (task.state == State::QUEUED && task.operation == &ON_RING));
    });
}

void Hub::retire(std::unique_ptr<Hub> hub) {
    {
        std::lock_guard<std::mutex> guard(hub->wake_lock_);
        hub->wake_ = nullptr;
    }
    if (!hub->engine_) return;
    for (Task &task : hub->tasks_) request_cancel(&task);
    do {
        if (engine_stop(hub->engine_, RETIREMENT_PATIENCE_NS)) return;
    } while (hub->has_borrowers());

    try {
        std::thread([last_owner = std::move(hub)] {}).detach();
    } catch (const std::system_error &) {
        // With no thread to be had, the failed attempt has done the waiting here.
    }
}
