// Whole files, whole directories and batches of names, each for one round trip from JavaScript.
#include <dirent.h>
#include <fcntl.h>
#include <string>
#include <sys/stat.h>

#include "attributes.h"
#include "calls.h"
#include "share.h"

namespace {

constexpr unsigned STATX_WANTED = STATX_BASIC_STATS | STATX_BTIME;
constexpr int ENTRY_FLAGS = AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT;
constexpr int64_t FIRST_READ_BYTES = 16 << 10, LARGEST_READ_BYTES = 16 << 20;

// These three are mirrored in aio/core/listing.ts.
enum Output { RESULTS, ATTRIBUTES, NAMES, ENTRIES, OUTPUT_COUNT };
enum Detail { WITH_NAMES, WITH_TYPES, WITH_ATTRIBUTES };
struct Entry {
    uint64_t inode;
    uint32_t name_offset;
    uint32_t type;
};

std::atomic<int64_t> directories_kept_open;

struct OpenFile {
    int fd; // or a negative errno
    ~OpenFile() {
        if (fd >= 0) sys(close, fd);
    }
};

// Returns how many names there are.
size_t fan_out(Task &task, const Bytes &names, decltype(FanOut::step) step) {
    task.fan_out = std::make_unique<FanOut>();
    task.fan_out->step = step;
    auto &parts = task.fan_out->parts;
    for (const char *name = names.data(); name != names.data() + names.size(); name += strlen(name) + 1)
        parts.emplace_back().path = name;
    task.outputs[RESULTS].append_zeros(parts.size() * sizeof(int32_t));
    return parts.size();
}

// `position` is the file's own, where reading starts unless the task gives an offset.
int64_t read_to_end(const Task &task, int fd, int64_t position, Bytes &content) {
    int64_t offset = task.integer(3), most_bytes = task.integer(5);
    int64_t wanted_bytes = task.integer(4) < 0 ? INT64_MAX : task.integer(4);

    struct stat attributes;
    if (long error = sys(fstat, fd, &attributes)) return error;
    // Files in /proc are regular, and claim to be empty.
    bool size_is_known = S_ISREG(attributes.st_mode) && attributes.st_size > 0;
    if (size_is_known) {
        wanted_bytes = std::clamp(attributes.st_size - (offset < 0 ? position : offset), int64_t{0}, wanted_bytes);
        if (wanted_bytes > most_bytes) return -EFBIG;
        // With nothing to read, a file that is not open for reading must still give its error.
        if (wanted_bytes == 0) return sys(read, fd, nullptr, 0);
        content.reserve(wanted_bytes);
    }

    for (int64_t size = 0; size < wanted_bytes; size = content.size()) {
        if (task.is_cancelled()) return -ECANCELED;
        int64_t step = std::min(wanted_bytes - size, size_is_known ? LARGEST_READ_BYTES : FIRST_READ_BYTES + size);
        char *room = content.reserve(step);
        int64_t count = offset >= 0     ? sys(pread64, fd, room, step, offset + size)
                        : size_is_known ? sys(read, fd, room, step)
                                        : read_when_ready(task, fd, room, step);
        if (count <= 0) return count;
        if (size + count > most_bytes) return -EFBIG;
        content.commit(count);
    }
    return 0;
}

int64_t slurp_path(const Task &task, const char *path, Bytes &content) {
    return with_descriptors(task, 1, [&] {
        OpenFile file{int(sys(openat, task.integer(0), path, task.integer(2) | O_CLOEXEC, 0666))};
        return file.fd < 0 ? file.fd : read_to_end(task, file.fd, 0, content);
    });
}

int64_t stat_into(Task &task, size_t index, int directory_fd, const char *name, int flags) {
    AttributesRoom &room = reinterpret_cast<AttributesRoom *>(task.outputs[ATTRIBUTES].data())[index];
    long error = describe(directory_fd, name, flags, STATX_WANTED, room.from_kernel);
    if (!error) room.convert();
    return error;
}

void fan_out_stats(Task &task, const Bytes &names, decltype(FanOut::step) step) {
    task.outputs[ATTRIBUTES].append_zeros(fan_out(task, names, step) * sizeof(AttributesRoom));
}

int64_t read_entries(Task &task, int fd, bool &lacks_types) {
    alignas(dirent64) char buffer[32 << 10];
    Bytes &names = task.outputs[NAMES];
    while (!task.is_cancelled()) {
        long size_bytes = sys(getdents64, fd, buffer, sizeof buffer);
        if (size_bytes <= 0) return size_bytes;
        for (long offset = 0; offset < size_bytes;) {
            const auto *found = reinterpret_cast<const dirent64 *>(buffer + offset);
            offset += found->d_reclen;
            if (!strcmp(found->d_name, ".") || !strcmp(found->d_name, "..")) continue;
            Entry entry = {found->d_ino, uint32_t(names.size()), found->d_type};
            task.outputs[ENTRIES].append(&entry, sizeof entry);
            names.append(found->d_name, strlen(found->d_name) + 1);
            lacks_types |= found->d_type == DT_UNKNOWN;
        }
    }
    return -ECANCELED;
}

int64_t stat_by_descriptor(Task &task, size_t index, const char *name) {
    return stat_into(task, index, task.fan_out->opened_fd, name, ENTRY_FLAGS);
}

int64_t stat_by_path(Task &task, size_t index, const char *name) {
    std::string path = std::string(task.pointer(1)) + '/' + name;
    return stat_into(task, index, task.integer(0), path.c_str(), ENTRY_FLAGS);
}

int64_t open_and_list(Task &task) {
    OpenFile directory{int(sys(openat, task.integer(0), task.pointer(1), task.integer(2) | O_DIRECTORY | O_CLOEXEC))};
    if (directory.fd < 0) return directory.fd;

    task.outputs.resize(OUTPUT_COUNT);
    bool lacks_types = false;
    if (int64_t error = read_entries(task, directory.fd, lacks_types)) return error;
    if (task.integer(3) != WITH_ATTRIBUTES && !(task.integer(3) == WITH_TYPES && lacks_types)) return 0;

    // A lease cannot cover the parts, which queue behind calls that may be waiting for it. So where descriptors are
    // scarce the entries are named by their paths, as Node names them.
    bool keeps_open = directories_kept_open < descriptor_share() || strlen(task.pointer(1)) + NAME_MAX + 2 > PATH_MAX;
    fan_out_stats(task, task.outputs[NAMES], keeps_open ? stat_by_descriptor : stat_by_path);
    if (!keeps_open) return 0;
    task.fan_out->opened_fd = std::exchange(directory.fd, -1);
    directories_kept_open++;
    return 0;
}

} // namespace

FanOut::~FanOut() {
    if (opened_fd < 0) return;
    sys(close, opened_fd);
    directories_kept_open--;
}

int64_t slurp(Task &task) {
    Bytes &content = task.outputs.emplace_back();
    if (task.pointer(1)) return slurp_path(task, task.pointer(1), content);
    int fd = task.integer(0);
    return read_to_end(task, fd, std::max(sys(lseek, fd, 0, SEEK_CUR), 0L), content);
}

int64_t slurp_many(Task &task) {
    task.outputs.resize(1);
    size_t count = fan_out(task, task.input, [](Task &whole, size_t index, const char *path) {
        return slurp_path(whole, path, whole.outputs[1 + index]);
    });
    task.outputs.resize(1 + count);
    return 0;
}

int64_t stat_many(Task &task) {
    task.outputs.resize(ATTRIBUTES + 1);
    fan_out_stats(task, task.input, [](Task &whole, size_t index, const char *path) {
        return stat_into(whole, index, whole.integer(0), path, whole.integer(1));
    });
    return 0;
}

int64_t list_directory(Task &task) {
    return with_descriptors(task, 1, [&] { return open_and_list(task); });
}
