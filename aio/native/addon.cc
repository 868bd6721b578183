// What JavaScript can call; aio/core/addon.ts describes it. Arguments are checked there, not here.
#include <napi.h>
#include <sys/mman.h>
#include <unistd.h>

#include "hub.h"

namespace {

using Arguments = const Napi::CallbackInfo &;

// Below this size a copy costs less than the finalizer of an external buffer.
constexpr size_t EXTERNAL_BYTES = 64 << 10;

uint32_t integer(Napi::Value value) { return value.As<Napi::Number>().Uint32Value(); }

pool_limits limits_of(Arguments info) {
    return {integer(info[0]), integer(info[1]), info[2].As<Napi::Number>().Int64Value()};
}

Napi::Value buffer_of(Napi::Env env, Bytes bytes) {
    size_t size = bytes.size();
    if (size < EXTERNAL_BYTES) return Napi::Buffer<char>::Copy(env, bytes.data(), size);
    return Napi::Buffer<char>::New(env, bytes.release(), size, [](Napi::Env, char *data) { free(data); });
}

// Lives as long as its thread.
class Port : public Napi::ObjectWrap<Port> {
public:
    static Napi::Function define(Napi::Env env) {
        return DefineClass(env, "Port",
                           {
                               InstanceMethod<&Port::memory>("memory"),
                               InstanceMethod<&Port::start>("start"),
                               InstanceMethod<&Port::has_ring>("hasRing"),
                               InstanceMethod<&Port::set_limits>("setLimits"),
                               InstanceMethod<&Port::lend>("lend"),
                               InstanceMethod<&Port::set_long_text>("setLongText"),
                               InstanceMethod<&Port::give>("give"),
                               InstanceMethod<&Port::take>("take"),
                               InstanceMethod<&Port::run_here>("runHere"),
                               InstanceMethod<&Port::submit>("submit"),
                               InstanceMethod<&Port::cancel>("cancel"),
                               InstanceMethod<&Port::collect>("collect"),
                               InstanceMethod<&Port::sleep>("sleep"),
                               InstanceMethod<&Port::count<Task::State::QUEUED>>("countQueued"),
                               InstanceMethod<&Port::count<Task::State::FINISHED>>("countFinished"),
                               InstanceMethod<&Port::own>("own"),
                           });
    }

    explicit Port(Arguments info)
        : ObjectWrap(info), waker_(Waker::New(info.Env(), info[0].As<Napi::Function>(), "foreactor/aio", 0, 1)) {
        waker_.Unref(info.Env());
        hub_ = std::make_unique<Hub>([waker = waker_] { waker.NonBlockingCall(); });
        Ref();
        // Hooks run newest first, so this one finds the waker and every buffer still in place.
        info.Env().AddCleanupHook([](Port *port) { Hub::retire(std::move(port->hub_)); }, this);
    }

private:
    static void call_back(Napi::Env env, Napi::Function callback, std::nullptr_t *, void *) {
        if (env) callback.Call({});
    }
    using Waker = Napi::TypedThreadSafeFunction<std::nullptr_t, void, call_back>;

    Task &task(Arguments info) { return hub_->task(integer(info[0])); }

    Napi::Value memory(Arguments info) {
        return Napi::ArrayBuffer::New(info.Env(), &hub_->shared(), sizeof(Hub::Shared));
    }

    Napi::Value start(Arguments info) {
        engine_options options = {};
        options.limits = limits_of(info);
        options.ring_entries = integer(info[3]);
        return Napi::Number::New(info.Env(), hub_->start(options));
    }

    Napi::Value has_ring(Arguments info) {
        return Napi::Boolean::New(info.Env(), engine_has_ring(hub_->running_engine()));
    }

    void set_limits(Arguments info) { engine_set_limits(hub_->running_engine(), limits_of(info)); }

    void lend(Arguments info) {
        Task &borrower = task(info);
        borrower.slot->arguments[integer(info[1])] = reinterpret_cast<intptr_t>(info[2].As<Napi::Uint8Array>().Data());
        borrower.borrows = true;
    }

    void set_long_text(Arguments info) {
        auto bytes = info[2].As<Napi::Uint8Array>();
        Bytes &copy = task(info).long_texts.emplace_back();
        copy.append(bytes.Data(), bytes.ByteLength());
        copy.append_zeros(1);
        task(info).slot->arguments[integer(info[1])] = reinterpret_cast<intptr_t>(copy.data());
    }

    void give(Arguments info) {
        auto bytes = info[1].As<Napi::Uint8Array>();
        task(info).input.append(bytes.Data(), bytes.ByteLength());
    }

    Napi::Value take(Arguments info) {
        return buffer_of(info.Env(), std::move(task(info).outputs.at(integer(info[1]))));
    }

    void run_here(Arguments info) { hub_->run_here(task(info)); }

    void submit(Arguments info) {
        waker_.Ref(info.Env());
        hub_->submit(integer(info[0]));
    }

    void cancel(Arguments info) { request_cancel(&task(info)); }

    Napi::Value collect(Arguments info) { return Napi::Number::New(info.Env(), hub_->collect()); }

    Napi::Value sleep(Arguments info) {
        if (!info[1].As<Napi::Boolean>()) waker_.Unref(info.Env());
        return Napi::Boolean::New(info.Env(), hub_->sleep(integer(info[0])));
    }

    template <Task::State state> Napi::Value count(Arguments info) {
        return Napi::Number::New(info.Env(), hub_->count(state));
    }

    void own(Arguments info) { hub_->owned_fds.insert(integer(info[0])); }

    Waker waker_;
    std::unique_ptr<Hub> hub_;
};

// Belongs to the memory behind an ArrayBuffer. The length is zero once JavaScript has taken the pages back.
struct Mapping {
    size_t length_bytes;
};

Napi::Value adopt_mapping(Arguments info) {
    auto *address = reinterpret_cast<void *>(info[0].As<Napi::Number>().Int64Value());
    auto *mapping = new Mapping{size_t(info[1].As<Napi::Number>().Int64Value())};
    auto unmap = [](Napi::Env, void *start, Mapping *collected) {
        if (collected->length_bytes) munmap(start, collected->length_bytes);
        delete collected;
    };
    auto memory = Napi::ArrayBuffer::New(info.Env(), address, mapping->length_bytes, unmap, mapping);
    NAPI_THROW_IF_FAILED(info.Env(), napi_wrap(info.Env(), memory, mapping, nullptr, nullptr, nullptr), {});
    return memory;
}

void disown_mapping(Arguments info) {
    auto memory = info[0].As<Napi::ArrayBuffer>();
    void *mapping;
    NAPI_THROW_IF_FAILED_VOID(info.Env(), napi_remove_wrap(info.Env(), memory, &mapping));
    static_cast<Mapping *>(mapping)->length_bytes = 0;
    memory.Detach();
}

Napi::Object initialize(Napi::Env env, Napi::Object exports) {
    auto calls = Napi::Object::New(env);
    for (size_t index = 0; index < CALL_COUNT; index++) calls[CALLS[index].name] = index;
    exports["calls"] = calls;
    exports["pageBytes"] = sysconf(_SC_PAGESIZE);
    exports["Port"] = Port::define(env);
    exports["adoptMapping"] = Napi::Function::New<adopt_mapping>(env);
    exports["disownMapping"] = Napi::Function::New<disown_mapping>(env);
    return exports;
}

} // namespace

NODE_API_MODULE(aio, initialize)
