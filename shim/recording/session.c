#include "recording/session.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>

#include "base/host.h"
#include "base/proc.h"
#include "control/tuning.h"
#include "recording/command.h"
#include "recording/errand.h"
#include "recording/folders.h"
#include "recording/load.h"
#include "recording/segment.h"

static const char VARIABLE[] = "FOREACTOR_LEARN";
// The value that the root leaves for the others is `@ROOT:SEGMENT:USER:FILTERED:FILE`.
static const char INHERITED_MARK = '@';

// Each track of the draft takes at least a page, and this many are allowed for besides the records themselves.
enum { SPARE_PAGES = 16 << 10 };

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
    case ETIMEDOUT: return "its file system does not answer";
    case ECHILD: return "no process can be started for that";
    case EINTR: return "the process for that was killed";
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

static void invite_others(int segment) {
    static char assignment[PATH_MAX + 64];
    snprintf(assignment, sizeof assignment, "%s=%c%d:%d:%ld:%d:%s", VARIABLE, INHERITED_MARK,
             session.shared->root_process, segment, session.owner, session.was_filtered, session.file);
    pass_on(assignment);
}

static bool choose_file(const char *value, char *const *arguments) {
    if (!strcmp(value, "yes")) return command_file_in_cache(session.file, session.base, arguments);
    const char *directory = *value == '/' ? "" : session.base, *separator = *value == '/' ? "" : "/";
    return snprintf(session.file, sizeof session.file, "%s%s%s", directory, separator, value) < PATH_MAX;
}

// ---- The base ----

static bool find_base(void) { return sys(getcwd, session.base, sizeof session.base) > 0 && *session.base == '/'; }

static const char *possible_alias(void) {
    const char *alias = getenv("PWD");
    bool differs = alias && *alias == '/' && strlen(alias) < sizeof session.base_alias && strcmp(alias, session.base);
    return differs ? alias : NULL;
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

static size_t tracks_start(void) { return segment_round_up(sizeof(struct shared)); }

static void take_place(struct shared *shared) {
    size_t size_bytes = segment_size_bytes(), tracks_bytes = shared->group_starts[TRACK_GROUPS];
    session.shared = shared;
    session.tracks_start = tracks_start();
    session.tracks_bytes = MIN(tracks_bytes, size_bytes - tracks_start());
    session.draft_start = tracks_start() + segment_round_up(session.tracks_bytes);
    session.draft_bytes = size_bytes > session.draft_start ? size_bytes - session.draft_start : 0;

    unsigned group = session.program % TRACK_GROUPS;
    size_t start = shared->group_starts[group], end = shared->group_starts[group + 1];
    if (start >= end || end > session.tracks_bytes) return;
    const uint8_t *tracks = segment_window(tracks_start() + start, end - start, WINDOW_INHERITED);
    if (tracks) session.tracks = (struct tracks){tracks, tracks + (end - start)};
}

static bool join(int root_process, int segment) {
    struct shared *shared = segment_join(segment, root_process, sizeof *shared);
    if (!shared) return false;
    take_place(shared);
    memcpy(session.base, shared->base, sizeof session.base - 1);
    memcpy(session.base_alias, shared->base_alias, sizeof session.base_alias - 1);
    return true;
}

// The tracks stay where they are, since other threads may be going through them. Blank, they match no call.
bool session_check_user(void) {
    if (session.has_left) return false;
    if (sys(geteuid, 0) == session.user) return true;
    session.has_left = true;
    segment_leave();
    return false;
}

// ---- Loading ----

static bool is_filtered(void) { return sys(prctl, PR_GET_SECCOMP) > 0; }

bool session_is_confined(void) { return !session.was_filtered && is_filtered(); }

struct loading {
    struct stored stored;
    uint8_t *recording; // a mapping of the stored size, or NULL
    size_t sound_bytes;
    unsigned missing_folders;
    const char *alias;
    struct identity working_directory;
};

// An errand. The shell's name for the working directory may lead through the home folder too.
static void load(void *context) {
    struct loading *loading = context;
    if (loading->alias && same_identity(identity_at(AT_FDCWD, loading->alias), loading->working_directory))
        strcpy(session.base_alias, loading->alias);
    struct stored *stored = &loading->stored;
    *stored = stored_open(session.file);
    stored->on_progress = errand_note_progress;
    errand_note_progress();
    if (stored->fd < 0 && command_is_in_cache(session.file)) loading->missing_folders = folders_missing(session.file);
    if (stored->size_bytes) {
        long copy = sys(mmap, NULL, stored->size_bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (copy > 0)
            loading->sound_bytes = stored_read(stored, loading->recording = (uint8_t *)copy);
        else
            stored->error = -ENOMEM, stored->may_replace = false;
    }
    stored_close(stored);
}

// A counting sort, which keeps the order within each group.
static bool sort_tracks(struct shared *shared, const struct tracks tracks) {
    size_t size_bytes = tracks_start() + (size_t)(tracks.end - tracks.next);
    uint8_t *whole = segment_borrow(size_bytes);
    if (!whole) return false;
    uint32_t *starts = shared->group_starts;
    struct track_header header;
    for (struct tracks rest = tracks; tracks_next(&rest, &header);)
        starts[header.program % TRACK_GROUPS + 1] += (uint32_t)sizeof header + header.size_bytes;
    for (unsigned group = 0; group < TRACK_GROUPS; group++) starts[group + 1] += starts[group];

    struct tracks rest = tracks;
    for (const uint8_t *records; (records = tracks_next(&rest, &header));) {
        uint32_t *next = &starts[header.program % TRACK_GROUPS], track_bytes = sizeof header + header.size_bytes;
        memcpy(whole + tracks_start() + *next, records - sizeof header, track_bytes);
        *next += track_bytes;
    }
    // Each start has moved on to the next group's.
    memmove(starts + 1, starts, TRACK_GROUPS * sizeof *starts);
    starts[0] = 0;
    segment_give_back(whole, size_bytes);
    return true;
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

static bool refuse(struct stored *stored, long error, const char *fault) {
    *stored = (struct stored){-1, .fault = fault, .error = error};
    return false;
}

static bool start_with(struct loading *loading, char *const *arguments) {
    struct stored *stored = &loading->stored;
    // Another user's process has the file's name from its environment, and leaves nothing of its own there.
    stored->may_replace &= session.user == session.owner;
    if (!loading->sound_bytes && !stored->may_replace) return false;

    struct tracks tracks = tracks_of_recording(loading->recording, loading->sound_bytes);
    size_t draft_bytes = stored->may_replace ? MAX_RECORDING_BYTES + SPARE_PAGES * segment_round_up(1) : 0;
    size_t size_bytes = tracks_start() + segment_round_up((size_t)(tracks.end - tracks.next)) + draft_bytes;
    if (!segment_fits(size_bytes)) return refuse(stored, -ENOMEM, NULL);
    int segment;
    struct shared *shared = segment_make(size_bytes, sizeof *shared, &segment);
    if (!shared) return refuse(stored, 0, "System V shared memory is refused");
    if (!sort_tracks(shared, tracks)) return segment_leave(), refuse(stored, -ENOMEM, NULL);
    shared->had_recording = loading->sound_bytes;
    shared->missing_folders = loading->missing_folders;
    describe_command(shared, arguments);
    take_place(shared);
    invite_others(segment);
    return true;
}

// Besides the command's first process, this is one that cannot join: the root after an exec, an orphan, or another
// user's.
static bool start(char *const *arguments, bool is_first) {
    struct loading loading = {.alias = possible_alias(), .working_directory = identity_at(AT_FDCWD, "")};
    long error = errand_run(load, &loading);
    // A read that has stalled may still fill its mapping, so that stays.
    if (error) loading = (struct loading){.stored = {-1, .error = error}};
    size_t mapped_bytes = loading.stored.size_bytes;
    bool has_started = start_with(&loading, arguments);
    if (loading.recording) sys(munmap, loading.recording, mapped_bytes);
    report(&loading.stored, is_first);
    return has_started;
}

static bool take_part(const char *value, char *const *arguments) {
    const char *inherited_file = *value == INHERITED_MARK ? field_of(value, ':', 4) : NULL;
    int root_process = inherited_file ? (int)number_at(value + 1) : (int)sys(getpid, 0);
    session.user = sys(geteuid, 0);
    session.owner = inherited_file ? number_at(field_of(value, ':', 2)) : session.user;
    session.was_filtered = inherited_file ? number_at(field_of(value, ':', 3)) > 0 : is_filtered();
    session.is_root = root_process == sys(getpid, 0);
    if (session.is_root) session.standard_error = identity_at(STDERR_FILENO, "");
    if (inherited_file) {
        if (*inherited_file != '/' || !choose_file(inherited_file, arguments)) return false;
        if (join(root_process, (int)number_at(field_of(value, ':', 1)))) return true;
        return !session_is_confined() && find_base() && start(arguments, false);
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
    session.program = hash_name(last_name(arguments[0]));
    if (!take_part(value, arguments)) return pass_on(refusal), false;
    session.root_directory = identity_at(AT_FDCWD, "/");
    session.command = command_hash(session.base, arguments);
    return true;
}
