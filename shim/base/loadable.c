#include "base/loadable.h"

#include <fcntl.h>
#include <gnu/lib-names.h>
#include <limits.h>
#include <link.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "base/host.h"

// The kernel's own limits on a script's first line, and on scripts that name scripts.
enum { HEAD_BYTES = 256, MAX_SCRIPTS = 4 };
// Linkers put what matters here near the front, and a program that needs few functions has few names.
enum { FIRST_PARTS = 12, FIRST_ENTRIES = 24, FEW_NAMES_BYTES = 1536 };

extern const ElfW(Ehdr) __ehdr_start __attribute__((visibility("hidden"))); // this library's

union head {
    ElfW(Ehdr) elf;
    char text[HEAD_BYTES + 1];
};

static bool find_status(int directory, const char *path, struct statx *status) {
    return sys(statx, directory, path, AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_BASIC_STATS, status) == 0;
}

static const char *our_loader(void) {
    const struct link_map *object = host_objects();
    while (object && object->l_addr != host_loader_address()) object = object->l_next;
    return object ? object->l_name : "";
}

static bool is_our_loader(const char *path) {
    struct statx theirs = {0}, ours = {0};
    if (!strcmp(path, our_loader())) return true;
    return find_status(AT_FDCWD, path, &theirs) && find_status(AT_FDCWD, our_loader(), &ours) &&
           theirs.stx_ino == ours.stx_ino && theirs.stx_dev_major == ours.stx_dev_major &&
           theirs.stx_dev_minor == ours.stx_dev_minor;
}

// By parts of names, since a linker stores `open` as the end of `fdopen`. One that looks at its variables keeps them.
static bool may_concern_us(const char *name) {
    static const char PARTS[][10] = {".so",     "open",    "read",   "stat",    "dir",      "fts",
                                     "ftw",     "glob",    "copy",   "exec",    "spawn",    "system",
                                     "syscall", "wordexp", "getenv", "environ", "foreactor"};
    if (!strcmp(name, LIBC_SO) || !strcmp(name, "__freading")) return false;
    for (size_t i = 0; i < COUNT_OF(PARTS); i++)
        if (strstr(name, PARTS[i])) return true;
    return false;
}

// Its table of names has those of its libraries too. `base` is the address of the file's start.
static bool is_fileless(long fd, const ElfW(Phdr) * dynamic, uint64_t base) {
    ElfW(Dyn) entries[FIRST_ENTRIES] = {0};
    sys(pread64, fd, entries, MIN(dynamic->p_filesz, sizeof entries), dynamic->p_offset);
    uint64_t address = 0, size_bytes = 0;
    for (size_t i = 0; i < FIRST_ENTRIES; i++) {
        if (entries[i].d_tag == DT_STRTAB) address = entries[i].d_un.d_ptr;
        if (entries[i].d_tag == DT_STRSZ) size_bytes = entries[i].d_un.d_val;
    }
    char names[FEW_NAMES_BYTES + 1] = "";
    if (size_bytes > FEW_NAMES_BYTES || sys(pread64, fd, names, size_bytes, address - base) <= 0) return false;
    bool names_libc = false;
    for (const char *name = names; name < names + size_bytes; name += strlen(name) + 1) {
        if (may_concern_us(name)) return false;
        names_libc |= !strcmp(name, LIBC_SO);
    }
    return names_libc;
}

static const ElfW(Phdr) * first_of_type(const ElfW(Phdr) * parts, uint32_t type) {
    for (const ElfW(Phdr) *part = parts; part < parts + FIRST_PARTS; part++)
        if (part->p_type == type) return part;
    return NULL;
}

static enum program_kind kind_of_binary(long fd, const ElfW(Ehdr) * header) {
    if (header->e_ident[EI_CLASS] != __ehdr_start.e_ident[EI_CLASS] || header->e_machine != __ehdr_start.e_machine)
        return PROGRAM_FOREIGN;
    ElfW(Phdr) parts[FIRST_PARTS] = {0};
    sys(pread64, fd, parts, MIN(header->e_phnum, FIRST_PARTS) * sizeof *parts, header->e_phoff);
    const ElfW(Phdr) *interpreter = first_of_type(parts, PT_INTERP), *dynamic = first_of_type(parts, PT_DYNAMIC);
    const ElfW(Phdr) *start = first_of_type(parts, PT_LOAD);

    char loader[HEAD_BYTES + 1] = "";
    if (!interpreter || sys(pread64, fd, loader, HEAD_BYTES, interpreter->p_offset) <= 0) return PROGRAM_USUAL;
    if (!is_our_loader(loader)) return PROGRAM_FOREIGN;
    return dynamic && start && is_fileless(fd, dynamic, start->p_vaddr - start->p_offset) ? PROGRAM_FILELESS
                                                                                          : PROGRAM_USUAL;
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

static enum program_kind kind_at(int directory, const char *path, unsigned scripts) {
    long fd = open_program(directory, path);
    if (fd < 0) return PROGRAM_USUAL;
    union head head = {.text = ""};
    sys(pread64, fd, head.text, HEAD_BYTES, 0);
    enum program_kind kind = memcmp(head.text, ELFMAG, SELFMAG) ? PROGRAM_USUAL : kind_of_binary(fd, &head.elf);
    sys(close, fd);
    if (memcmp(head.text, "#!", 2) || scripts == MAX_SCRIPTS) return kind;

    char *interpreter = head.text + 2 + strspn(head.text + 2, " \t");
    interpreter[strcspn(interpreter, " \t\n")] = '\0';
    return kind_at(AT_FDCWD, interpreter, scripts + 1);
}

static enum program_kind kind_on_path(const char *name) {
    const char *folders = getenv("PATH") ? getenv("PATH") : "/bin:/usr/bin";
    for (size_t length;; folders += length + 1) {
        length = strcspn(folders, ":");
        if (length + strlen(name) < PATH_MAX) {
            char path[length + strlen(name) + 2];
            stpcpy(stpcpy(mempcpy(path, folders, length), length ? "/" : ""), name);
            if (is_runnable(AT_FDCWD, path)) return kind_at(AT_FDCWD, path, 0);
        }
        if (!folders[length]) return PROGRAM_USUAL;
    }
}

enum program_kind kind_of_program(struct program program) {
    if (!host_can_read_path(program.path)) return PROGRAM_USUAL;
    if (program.searches_path && !strchr(program.path, '/')) return kind_on_path(program.path);
    return kind_at(program.directory, program.path, 0);
}
