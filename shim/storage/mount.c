#include "storage/mount.h"

#include "base/heap.h"
#include "base/object.h"
#include "base/proc.h"

enum { MAX_MOUNTS = 251, LINE_BYTES = 8 << 10 };

static const int64_t RECORD_LIFE_NS = NS_PER_S;

// ---- The user's choices ----

static struct block *choices; // each ends with a zero
static bool serves_locally;

#define FOR_EACH_CHOICE(choice)                                                                                        \
    for (const char *choice = choices ? choices->bytes : NULL;                                                         \
         choice && choice < choices->bytes + choices->size_bytes; choice += strlen(choice) + 1)

static const struct file_system *entry_of_choice(const char *choice) {
    const char *sign = *choice == '/' ? strrchr(choice, '=') : NULL;
    return file_system_named(sign ? sign + 1 : choice);
}

const char *mounts_choose(const char *text) {
    if (!(choices = block_of_string(text))) return NULL;
    for (char *colon = choices->bytes; (colon = strchr(colon, ':'));) *colon++ = '\0';
    FOR_EACH_CHOICE(choice) {
        if (*choice && !entry_of_choice(choice)) return choice;
    }
    return NULL;
}

static const struct file_system *chosen_for_point(const char *point) {
    size_t length = strlen(point);
    FOR_EACH_CHOICE(choice) {
        if (strncmp(choice, point, length)) continue;
        const char *rest = choice + length + strspn(choice + length, "/");
        if (*rest == '=' && file_system_named(rest + 1)) return file_system_named(rest + 1);
    }
    return NULL;
}

static const struct file_system *chosen_in_place_of(const struct file_system *system) {
    if (system->storage == STORAGE_LOCAL || system->storage == STORAGE_PSEUDO) return system;
    FOR_EACH_CHOICE(choice) {
        if (file_system_named(choice)) return file_system_named(choice);
    }
    return system;
}

void mounts_serve_locally(void) { serves_locally = true; }

bool mount_serves(const struct mount *mount, enum served kind) {
    return mount && (mount->system->serves & kind || (serves_locally && mount_is_local(mount)));
}

// ---- The kernel's table ----

// In place. The table writes a space, a tab, a line feed and a backslash in octal.
static char *take_word(char **line) {
    char *word = *line, *end = word, *at = word;
    while (*at && *at != ' ') {
        bool is_escape = *at == '\\' && strnlen(at, 4) == 4;
        *end++ = is_escape ? (char)((at[1] & 3) << 6 | (at[2] & 7) << 3 | (at[3] & 7)) : *at;
        at += is_escape ? 4 : 1;
    }
    *line = at + !!*at;
    *end = '\0';
    return word;
}

struct search {
    const struct statx *status;
    const struct file_system *by_type, *chosen;
};

// ID PARENT MAJOR:MINOR ROOT POINT OPTIONS [TAG...] - TYPE SOURCE OPTIONS. A subvolume or an overlay's file has a
// device of its own, and only the id tells, from Linux 5.8 on. A file system that is mounted twice has two lines.
static void look_at_line(char *line, struct search *search) {
    const struct statx *status = search->status;
    int64_t id = number_at(take_word(&line));
    take_word(&line);
    const char *device = take_word(&line);
    bool has_device =
        number_at(device) == status->stx_dev_major && number_at(field_of(device, ':', 1)) == status->stx_dev_minor;
    if (!has_device && !(id > 0 && (uint64_t)id == mount_id_of(status))) return;
    take_word(&line);
    const char *point = take_word(&line);
    while (*line && strcmp(take_word(&line), "-")) continue;
    const char *type = take_word(&line);
    search->by_type = file_system_of_type(type, take_word(&line));
    if (!search->chosen) search->chosen = chosen_for_point(point);
}

// Of a longer line, the start will do.
static bool look_at_lines(int fd, char *buffer, struct search *search) {
    char *line = buffer + LINE_BYTES;
    size_t length = 0;
    long size_bytes;
    while ((size_bytes = sys(read, fd, buffer, LINE_BYTES)) > 0) {
        for (const char *at = buffer; at < buffer + size_bytes; at++) {
            if (*at != '\n' && length < LINE_BYTES - 1) line[length++] = *at;
            if (*at != '\n') continue;
            line[length] = '\0';
            length = 0;
            look_at_line(line, search);
        }
    }
    return !size_bytes;
}

// NULL if the table cannot be read just now. A mount that it lacks, as one outside our root, is an unknown one.
static const struct file_system *look_up(const struct statx *status) {
    struct search search = {status, FILE_SYSTEMS};
    char *buffer = heap_allocate(2 * LINE_BYTES);
    long fd = buffer ? sys(openat, AT_FDCWD, "/proc/thread-self/mountinfo", O_RDONLY | O_CLOEXEC) : -ENOMEM;
    bool was_read = fd >= 0 && look_at_lines((int)fd, buffer, &search);
    if (fd >= 0) sys(close, fd);
    heap_free(buffer, 2 * LINE_BYTES);
    if (!was_read && fd != -ENOENT) return NULL;
    return search.chosen ? search.chosen : chosen_in_place_of(search.by_type);
}

// ---- The records ----

// A hash table that only grows, so that a record's address stays good.
static struct mount mounts[MAX_MOUNTS];
static atomic_bool met_remote;
static _Atomic int64_t expired_ns;

static struct mount *place_of(uint64_t device, bool claims) {
    for (size_t step = 0; device && step < MAX_MOUNTS; step++) {
        struct mount *mount = &mounts[(device + step) % MAX_MOUNTS];
        uint64_t found = mount->device;
        if (!found && !claims) break;
        if ((!found && atomic_compare_exchange_strong(&mount->device, &found, device)) || found == device) return mount;
    }
    return NULL;
}

struct mount *mount_recall(uint64_t device) {
    struct mount *mount = place_of(device, false);
    return mount && mount->system ? mount : NULL;
}

struct mount *mount_learn(const struct statx *status) {
    static struct mount in_doubt = {.system = FILE_SYSTEMS};
    int64_t time_ns = now_ns();
    struct mount *mount = place_of(identity_of(status).device, true);
    if (mount && mount->system && mount->learned_ns > MAX(expired_ns, time_ns - RECORD_LIFE_NS)) return mount;

    const struct file_system *system = mount ? look_up(status) : NULL;
    if (system) {
        mount->cache_use = CACHE_UNTRIED;
        mount->system = system;
        mount->learned_ns = time_ns;
    } else {
        mount = &in_doubt;
    }
    if (mount_is_remote(mount)) met_remote = true;
    return mount;
}

void mounts_expire(void) { expired_ns = now_ns(); }

bool mounts_any_remote(void) { return met_remote; }
