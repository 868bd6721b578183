#include "recording/session.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/shm.h>

#include "base/host.h"
#include "base/proc.h"
#include "control/tuning.h"
#include "recording/command.h"
#include "recording/load.h"

static const char VARIABLE[] = "FOREACTOR_LEARN";
// The value that the root leaves for the others is `@ROOT:SEGMENT:FILE`.
static const char INHERITED_MARK = '@';

struct session session;

// ---- Messages ----

void session_tell(const char *what, const char *why) {
    if (session.is_root && same_identity(identity_at(STDERR_FILENO, ""), session.standard_error))
        host_tell("%s %s: %s", what, session.file, why);
}

// strerror may allocate, and a recording may be saved in a signal handler.
const char *text_of_error(long error) {
    switch (-error) {
    case EACCES:
    case EPERM: return "permission denied";
    case ENOENT: return "no such directory";
    case ENOTDIR: return "part of its path is not a directory";
    case ENOSPC: return "no space left on the device";
    case EDQUOT: return "the disk quota is used up";
    case EROFS: return "the file system is read-only";
    case EFBIG: return "it would pass the limit on a file's size";
    case ENAMETOOLONG: return "its name is too long";
    case ELOOP: return "too many symbolic links";
    case EMFILE:
    case ENFILE: return "too many open files";
    case ENOMEM: return "not enough memory";
    default: return "an input or output error";
    }
}

// ---- The variable ----

// In place, since the program may have a setenv of its own, as bash does.
static void pass_on(char *assignment) {
    for (char **entry = environ; *entry; entry++)
        if (!strncmp(*entry, VARIABLE, sizeof VARIABLE - 1) && (*entry)[sizeof VARIABLE - 1] == '=')
            *entry = assignment;
}

static void invite_others(void) {
    static char assignment[PATH_MAX + 64];
    snprintf(assignment, sizeof assignment, "%s=%c%d:%d:%s", VARIABLE, INHERITED_MARK, session.shared->root_process,
             session.segment, session.file);
    pass_on(assignment);
}

static bool choose_file(const char *value, char *const *arguments) {
    if (!strcmp(value, "yes")) return command_file_in_cache(session.file, session.base, arguments);
    const char *directory = *value == '/' ? "" : session.base, *separator = *value == '/' ? "" : "/";
    return snprintf(session.file, sizeof session.file, "%s%s%s", directory, separator, value) < PATH_MAX;
}

// ---- The base ----

static bool find_base(void) {
    if (sys(getcwd, session.base, sizeof session.base) <= 0 || *session.base != '/') return false;
    const char *alias = getenv("PWD");
    if (alias && *alias == '/' && strlen(alias) < sizeof session.base_alias && strcmp(alias, session.base) &&
        same_identity(identity_at(AT_FDCWD, alias), identity_at(AT_FDCWD, "")))
        strcpy(session.base_alias, alias);
    return true;
}

static const char *after_directory(const char *path, const char *directory) {
    size_t length = strlen(directory);
    if (!length || strncmp(path, directory, length)) return NULL;
    return path[length] == '/' ? path + length + 1 : path[length] ? NULL : path + length;
}

const char *session_relative(const char *path) {
    const char *rest = after_directory(path, session.base);
    return rest ? rest : after_directory(path, session.base_alias);
}

// ---- The segment ----

static bool fits_address_space(size_t size_bytes) {
    struct rlimit limit = {0};
    return !sys(prlimit64, 0, RLIMIT_AS, NULL, &limit) && size_bytes <= limit.rlim_cur / ADDRESS_SHARE;
}

static struct shared *attach(int segment) {
    long address = sys(shmat, segment, NULL, 0);
    return address > 0 ? (struct shared *)address : NULL;
}

static void lay_out(struct shared *shared, int segment, size_t recording_bytes, size_t size_bytes) {
    uint8_t *recording = (uint8_t *)(shared + 1);
    size_t draft_start = sizeof *shared + roundup(recording_bytes, sizeof(uint64_t));
    session.shared = shared;
    session.segment = segment;
    session.tracks = tracks_of_recording(recording, recording_bytes);
    session.draft = (uint8_t *)shared + draft_start;
    session.draft_bytes = size_bytes > draft_start ? size_bytes - draft_start : 0;
}

// Linux lets others attach to a segment that has been removed, for as long as anybody has it.
static struct shared *make_segment(size_t size_bytes, int *segment) {
    *segment = (int)sys(shmget, IPC_PRIVATE, size_bytes, IPC_CREAT | SHM_NORESERVE | S_IRUSR | S_IWUSR);
    if (*segment < 0) return NULL;
    struct shared *shared = attach(*segment);
    sys(shmctl, *segment, IPC_RMID, NULL);
    return shared;
}

static bool join(int root_process, int segment) {
    struct shmid_ds about = {0};
    if (sys(shmctl, segment, IPC_STAT, &about) || about.shm_perm.cuid != sys(geteuid, 0)) return false;
    size_t size_bytes = about.shm_segsz;
    bool is_ours = about.shm_cpid == root_process && size_bytes >= sizeof(struct shared);
    struct shared *shared = is_ours && fits_address_space(size_bytes) ? attach(segment) : NULL;
    if (!shared) return false;
    size_t recording_bytes = shared->recording_bytes;
    lay_out(shared, segment, MIN(recording_bytes, size_bytes - sizeof *shared), size_bytes);
    memcpy(session.base, shared->base, sizeof session.base - 1);
    memcpy(session.base_alias, shared->base_alias, sizeof session.base_alias - 1);
    return true;
}

bool session_is_alone(void) {
    struct shmid_ds about = {0};
    return !sys(shmctl, session.segment, IPC_STAT, &about) && about.shm_nattch == 1;
}

// ---- Starting ----

static void report(const struct stored *stored, bool is_first) {
    if (!is_first || !(stored->fault || stored->error)) return;
    session_tell(stored->may_replace ? "starting afresh, since it cannot replay" : "cannot use",
                 stored->fault ? stored->fault : text_of_error(stored->error));
}

static void describe_command(struct shared *shared, char *const *arguments) {
    shared->root_process = (int)sys(getpid, 0);
    shared->start_ns = now_ns();
    shared->next_save_ns = shared->start_ns + FIRST_SAVE_NS;
    strcpy(shared->base, session.base);
    strcpy(shared->base_alias, session.base_alias);
    shared->label_bytes = (uint32_t)command_label(shared->label, session.base, arguments);
}

static bool start_with(struct stored *stored, char *const *arguments) {
    if (!stored->size_bytes && !stored->may_replace) return false;
    size_t draft_bytes = MAX_RECORDING_BYTES - sizeof(struct recording_header) - MAX_LABEL_BYTES;
    size_t size_bytes = sizeof(struct shared) + stored->size_bytes + (stored->may_replace ? draft_bytes : 0);
    if (!fits_address_space(size_bytes)) return stored->may_replace = false, stored->error = -ENOMEM, false;
    int segment;
    struct shared *shared = make_segment(size_bytes, &segment);
    if (!shared) return stored->may_replace = false, stored->fault = "System V shared memory is refused", false;
    shared->recording_bytes = (uint32_t)stored_read(stored, (uint8_t *)(shared + 1));
    describe_command(shared, arguments);
    lay_out(shared, segment, shared->recording_bytes, size_bytes);
    if (!stored->may_replace) session.draft_bytes = 0;
    return true;
}

// Besides the command's first process, this is one whose segment has gone: the root after an exec, or an orphan.
static bool start(char *const *arguments, bool is_first) {
    struct stored stored = stored_open(session.file);
    bool has_started = start_with(&stored, arguments);
    stored_close(&stored);
    report(&stored, is_first);
    if (has_started) invite_others();
    return has_started;
}

static bool take_part(const char *value, char *const *arguments) {
    const char *inherited_file = *value == INHERITED_MARK ? field_of(value, ':', 2) : NULL;
    int root_process = inherited_file ? (int)number_at(value + 1) : (int)sys(getpid, 0);
    session.is_root = root_process == sys(getpid, 0);
    if (session.is_root) session.standard_error = identity_at(STDERR_FILENO, "");
    if (inherited_file) {
        if (*inherited_file != '/' || !choose_file(inherited_file, arguments)) return false;
        if (join(root_process, (int)number_at(field_of(value, ':', 1)))) return true;
        return find_base() && start(arguments, false);
    }
    if (strcmp(value, "yes") && !strpbrk(value, "/.")) {
        host_tell("%s must be yes, no or a path such as ./%s, not '%s'; ignoring it", VARIABLE, value, value);
        return false;
    }
    const char *obstacle = !find_base()                    ? "the working directory has no name that fits"
                           : choose_file(value, arguments) ? NULL
                           : !strcmp(value, "yes")         ? "there is no cache: set HOME or XDG_CACHE_HOME"
                                                           : "the file's name is too long";
    if (obstacle) host_tell("cannot keep a recording, since %s", obstacle);
    return !obstacle && start(arguments, true);
}

bool session_begin(char *const *arguments) {
    static char refusal[] = "FOREACTOR_LEARN=no";
    const char *value = secure_getenv(VARIABLE);
    if (!value || !*value || !strcmp(value, "no")) return false;
    if (!take_part(value, arguments)) return pass_on(refusal), false;
    session.root_directory = identity_at(AT_FDCWD, "/");
    session.program = hash_name(last_name(arguments[0]));
    session.command = command_hash(session.base, arguments);
    return true;
}
