// One call from JavaScript, on its way through the engine.
#pragma once

#include <atomic>
#include <climits>
#include <memory>
#include <vector>

#include "bytes.h"
#include "engine/engine.h"

enum { SLOT_COUNT = 4096, ARGUMENT_COUNT = 6 };

// What JavaScript left for an argument. On submission each becomes the integer that the kernel takes.
enum class Kind { INTEGER, DOUBLE, SCRATCH, TEXT };
enum { KIND_BITS = 2 };

// The part of a task that JavaScript reads and writes in place, so that neither arguments nor
// results need a call into the addon. aio/core/slots.ts has the same layout. It is small because
// V8 counts this memory as its own, and would collect garbage sooner for it.
struct Slot {
    int16_t call; // an index into CALLS
    int16_t priority;
    int16_t kinds; // KIND_BITS for each argument, the first lowest
    int16_t may_use_ring;
    int64_t arguments[ARGUMENT_COUNT];
    double result;
    char scratch[256];  // for a struct that the kernel fills
    char texts[2][352]; // for paths, and structs that the kernel reads
};
static_assert(sizeof(Slot) == 1024);

struct Task;
class Hub;

// What the hub must follow up, whether the pool or the ring made the call.
enum class Effect {
    NONE,
    OPENS,     // the result is a new descriptor
    CLOSES,    // the first argument is closed
    DESCRIBES, // the scratch holds a `struct statx`
};

struct Call {
    const char *name;
    int64_t (*run)(Task &);                      // gives a result or a negative errno; may throw bad_alloc
    long number = -1;                            // of the system call, where `run` serves several
    const operation *(*for_ring)(Task &) = NULL; // fills in the request for one of the engine's operations
    Effect effect = Effect::NONE;
};

// Has no destructor, because helpers may be using it while the process exits.
extern const Call CALLS[];
extern const size_t CALL_COUNT;

// The same step for each of many names. Every step is a request of its own, so they run in parallel.
struct FanOut {
    struct Part : request {
        Task *task;
    };

    ~FanOut();

    int64_t (*step)(Task &, size_t index, const char *name) = nullptr;
    int opened_fd = -1; // closed after the last step
    std::vector<Part> parts;
    std::atomic<size_t> unfinished{0};
};

struct alignas(64) Task : request {
    enum class State : uint8_t { FREE, QUEUED, RUNNING, FINISHED };

    // With the end of the request, these fill the second cache line. A plain call writes none beyond it.
    Hub *hub;
    Slot *slot;
    const Call *call;
    const struct operation *ring_operation;
    std::atomic<State> state;
    std::atomic<bool> borrows; // an argument points into JavaScript's memory

    // Data of any size, which the task owns.
    Bytes input;
    std::vector<Bytes> long_texts; // those that do not fit the slot
    std::vector<Bytes> outputs;
    std::unique_ptr<FanOut> fan_out; // set by `run`; the task then finishes with its last part

    int64_t integer(int index) const { return slot->arguments[index]; }
    template <typename T = char> T *pointer(int index) const { return reinterpret_cast<T *>(integer(index)); }
    bool is_cancelled() const { return __atomic_load_n(&cancelled, __ATOMIC_SEQ_CST); }
};
