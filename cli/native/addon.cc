// The system calls that the CLI needs and Node lacks. cli/native/index.ts has the types and says what each is for.
#include <csignal>
#include <fcntl.h>
#include <napi.h>
#include <sys/wait.h>
#include <unistd.h>

#include "mounts.h"
#include "process.h"
#include "storage.h"

namespace {

using Call = const Napi::CallbackInfo &;

int to_int(Napi::Value value) { return value.As<Napi::Number>().Int32Value(); }

uint64_t to_uint64(Napi::Value value) {
    bool lossless;
    return value.As<Napi::BigInt>().Uint64Value(&lossless);
}

std::string to_bytes(Napi::Value value) {
    auto buffer = value.As<Napi::Buffer<char>>();
    return {buffer.Data(), buffer.Length()};
}

template <typename T> std::vector<T> to_vector(Napi::Value value, T (*convert)(Napi::Value)) {
    auto array = value.As<Napi::Array>();
    std::vector<T> result;
    for (uint32_t i = 0; i < array.Length(); i++) result.push_back(convert(array.Get(i)));
    return result;
}

Launch to_launch(Napi::Value value) {
    auto object = value.As<Napi::Object>();
    auto has = [&](const char *name) { return !object.Get(name).IsUndefined(); };
    Launch launch;
    launch.argv = to_vector(object.Get("argv"), to_bytes);
    launch.environment = to_vector(object.Get("environment"), to_bytes);
    launch.blocked_signals = to_uint64(object.Get("blockedSignals"));
    launch.ignored_signals = to_uint64(object.Get("ignoredSignals"));
    launch.descriptors = to_vector(object.Get("descriptors"), to_int);
    if (has("openFileLimit")) launch.open_file_limit = to_uint64(object.Get("openFileLimit"));
    if (has("stdio")) launch.stdio = to_vector(object.Get("stdio"), to_int);
    if (has("directory")) launch.directory = object.Get("directory").As<Napi::String>();
    if (launch.argv.empty()) throw Napi::TypeError::New(value.Env(), "argv is empty");
    return launch;
}

double milliseconds(timeval time) { return time.tv_sec * 1e3 + time.tv_usec / 1e3; }

Napi::Value await_ending(Call call) {
    Ending ending = wait_for_child();
    auto result = Napi::Object::New(call.Env());
    result["status"] = WIFEXITED(ending.wait_status) ? WEXITSTATUS(ending.wait_status) : 0;
    result["signal"] = WIFSIGNALED(ending.wait_status) ? WTERMSIG(ending.wait_status) : 0;
    result["interruption"] = ending.interruption;
    result["cpuMs"] = milliseconds(ending.usage.ru_utime) + milliseconds(ending.usage.ru_stime);
    result["sleeps"] = static_cast<double>(ending.usage.ru_nvcsw);
    result["majorFaults"] = static_cast<double>(ending.usage.ru_majflt);
    return result;
}

Napi::Value make_pipe(Call call) {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC)) throw Napi::Error::New(call.Env(), std::string("pipe: ") + strerror(errno));
    fcntl(ends[0], F_SETPIPE_SZ, 1 << 20); // so that a timed command seldom waits for its reader
    auto result = Napi::Object::New(call.Env());
    result["reader"] = ends[0];
    result["writer"] = ends[1];
    return result;
}

// The kernel grants a write lease only on a file that nobody else has open or mapped. An open in the moment for which
// it is held would send SIGIO, which is passed on to the command, so a harmless signal takes its place.
int is_open_anywhere(const std::string &path) {
    int fd = open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0) return errno == EWOULDBLOCK ? 1 : -errno;
    fcntl(fd, F_SETSIG, SIGCHLD);
    int result = !fcntl(fd, F_SETLEASE, F_WRLCK) ? 0 : errno == EAGAIN ? 1 : -errno;
    close(fd);
    return result;
}

Napi::Value describe_timing(Call call, const Timing &timing) {
    auto result = Napi::Object::New(call.Env());
    result["wallMs"] = timing.wall_ms;
    result["cpuMs"] = timing.cpu_ms;
    result["waits"] = static_cast<double>(timing.waits);
    result["bytes"] = static_cast<double>(timing.bytes);
    return result;
}

Napi::Value time_batch(Call call) {
    return describe_timing(
        call, time_calls(CallKind(to_int(call[0])), to_vector(call[1], to_bytes), to_int(call[2]), to_int(call[3])));
}

Napi::Value time_large_read(Call call) {
    auto size_at = [&](size_t index) { return call[index].As<Napi::Number>().Int64Value(); };
    return describe_timing(call, time_range(to_bytes(call[0]), size_at(1), size_at(2), to_int(call[3])));
}

Napi::Value describe_entry(Call call) {
    entry_abilities abilities = abilities_of_entry(call[0].As<Napi::String>().Utf8Value().c_str());
    auto result = Napi::Object::New(call.Env());
    result["readsAhead"] = abilities.reads_ahead;
    result["writesBehind"] = abilities.writes_behind;
    return result;
}

std::string find_entry(Call call) {
    std::string path = call[0].As<Napi::String>(), choices = call[1].As<Napi::String>();
    const char *entry = entry_of_path(path.c_str(), choices.c_str());
    return entry ? entry : entry_at_index(0);
}

Napi::Array list_entries(Napi::Env env) {
    auto names = Napi::Array::New(env);
    for (unsigned i = 0; entry_at_index(i); i++) names[i] = entry_at_index(i);
    return names;
}

Napi::Object initialize(Napi::Env env, Napi::Object exports) {
    auto define = [&](const char *name, auto function) {
        exports[name] =
            Napi::Function::New(env, [=](Call call) { return Napi::Value::From(call.Env(), function(call)); });
    };
    define("replaceProcess", [](Call call) { return replace_process(to_launch(call[0])); });
    define("startChild", [](Call call) { return start_child(to_launch(call[0])); });
    define("hasChildEnded", [](Call) { return has_child_ended(); });
    define("isOpenAnywhere", [](Call call) { return is_open_anywhere(call[0].As<Napi::String>()); });
    define("waitForChild", await_ending);
    define("dieBySignal", [](Call call) -> int { die_by_signal(to_int(call[0])); });
    define("pipe", make_pipe);
    define("describeError", [](Call call) { return std::string(strerror(-to_int(call[0]))); });
    define("sync", [](Call) { return sync(), 0; });
    define("evict", [](Call call) { return -posix_fadvise(to_int(call[0]), 0, 0, POSIX_FADV_DONTNEED); });
    define("timeCalls", time_batch);
    define("timeRange", time_large_read);
    define("abilitiesOfEntry", describe_entry);
    define("probeIoUring", [](Call) { return probe_io_uring(); });
    define("entryOfPath", find_entry);
    exports["entries"] = list_entries(env);
    exports["builtWithLiburing"] = bool{BUILT_WITH_LIBURING};
    return exports;
}

} // namespace

NODE_API_MODULE(cli, initialize)
