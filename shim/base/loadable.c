#include "base/loadable.h"

#include <fcntl.h>
#include <limits.h>
#include <link.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "base/host.h"

// The kernel's own limits on a script's first line, and on scripts that name scripts.
enum { HEAD_BYTES = 256, MAX_SCRIPTS = 4 };
// The part that names the loader comes before all that are loaded.
enum { FIRST_PARTS = 6 };

extern const ElfW(Ehdr) __ehdr_start __attribute__((visibility("hidden"))); // this library's

union head {
    ElfW(Ehdr) elf;
    char text[HEAD_BYTES + 1];
};

static bool find_status(int directory, const char *path, struct statx *status) {
    return sys(statx, directory, path, AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_BASIC_STATS, status) == 0;
}

static const char *our_loader(void) {
    const struct link_map *object = _r_debug.r_map;
    while (object && object->l_addr != _r_debug.r_ldbase) object = object->l_next;
    return object ? object->l_name : "";
}

static bool is_our_loader(const char *path) {
    struct statx theirs = {0}, ours = {0};
    if (!strcmp(path, our_loader())) return true;
    return find_status(AT_FDCWD, path, &theirs) && find_status(AT_FDCWD, our_loader(), &ours) &&
           theirs.stx_ino == ours.stx_ino && theirs.stx_dev_major == ours.stx_dev_major &&
           theirs.stx_dev_minor == ours.stx_dev_minor;
}

static bool is_foreign_binary(long fd, const ElfW(Ehdr) * header) {
    if (header->e_ident[EI_CLASS] != __ehdr_start.e_ident[EI_CLASS] || header->e_machine != __ehdr_start.e_machine)
        return true;
    ElfW(Phdr) parts[FIRST_PARTS] = {0};
    sys(pread64, fd, parts, MIN(header->e_phnum, FIRST_PARTS) * sizeof *parts, header->e_phoff);
    for (const ElfW(Phdr) *part = parts; part < parts + FIRST_PARTS; part++) {
        char loader[HEAD_BYTES + 1] = "";
        if (part->p_type == PT_INTERP && sys(pread64, fd, loader, HEAD_BYTES, part->p_offset) > 0)
            return !is_our_loader(loader);
    }
    return false;
}

// Opening anything else could wake a writer.
static bool is_runnable(int directory, const char *path) {
    struct statx status = {0};
    return find_status(directory, path, &status) && S_ISREG(status.stx_mode) && status.stx_mode & 0111;
}

static long open_program(int directory, const char *path) {
    char own_path[32];
    if (!is_runnable(directory, path)) return -EACCES;
    if (!*path) put_number(stpcpy(own_path, "/proc/self/fd/"), (unsigned)directory);
    return sys(openat, directory, *path ? path : own_path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
}

static bool is_foreign(int directory, const char *path, unsigned scripts) {
    long fd = open_program(directory, path);
    if (fd < 0) return false;
    union head head = {.text = ""};
    sys(pread64, fd, head.text, HEAD_BYTES, 0);
    bool is_foreign_itself = !memcmp(head.text, ELFMAG, SELFMAG) && is_foreign_binary(fd, &head.elf);
    sys(close, fd);
    if (memcmp(head.text, "#!", 2) || scripts == MAX_SCRIPTS) return is_foreign_itself;

    char *interpreter = head.text + 2 + strspn(head.text + 2, " \t");
    interpreter[strcspn(interpreter, " \t\n")] = '\0';
    return is_foreign(AT_FDCWD, interpreter, scripts + 1);
}

static bool is_foreign_on_path(const char *name) {
    const char *folders = getenv("PATH") ? getenv("PATH") : "/bin:/usr/bin";
    for (size_t length;; folders += length + 1) {
        length = strcspn(folders, ":");
        if (length + strlen(name) < PATH_MAX) {
            char path[length + strlen(name) + 2];
            stpcpy(stpcpy(mempcpy(path, folders, length), length ? "/" : ""), name);
            if (is_runnable(AT_FDCWD, path)) return is_foreign(AT_FDCWD, path, 0);
        }
        if (!folders[length]) return false;
    }
}

bool has_another_loader(struct program program) {
    if (!host_can_read_path(program.path)) return false;
    if (program.searches_path && !strchr(program.path, '/')) return is_foreign_on_path(program.path);
    return is_foreign(program.directory, program.path, 0);
}
