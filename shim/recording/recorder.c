#include "recording/recorder.h"

#include "control/tuning.h"
#include "recording/session.h"
#include "storage/descriptors.h"

// ---- Descriptors ----

static void start_over(struct recorded_file *file, uint8_t *opening) {
    file->state = UNEXAMINED;
    file->opening = file->reading = opening;
    file->start_bytes = file->end_bytes = 0;
}

// NULL if the table has no room for it.
static struct recorded_file *file_at(int fd) {
    bool is_new = !descriptor_has(fd, IS_RECORDED);
    struct descriptor *descriptor = descriptor_set(fd, IS_RECORDED);
    if (descriptor && is_new) start_over(&descriptor->recorded, NULL);
    return descriptor ? &descriptor->recorded : NULL;
}

// ---- Paths ----

static const char *path_of_descriptor(struct recorder *recorder, int fd) {
    if (*recorder->name && recorder->named_fd == fd && descriptor_has(fd, HAS_KNOWN_PATH)) return recorder->name;
    char link[48];
    put_descriptor_path(link, fd);
    long length = sys(readlinkat, AT_FDCWD, link, recorder->name, sizeof recorder->name);
    recorder->name[length > 0 && length < (long)sizeof recorder->name ? length : 0] = '\0';
    recorder->named_fd = fd;
    descriptor_set(fd, HAS_KNOWN_PATH);
    return recorder->name;
}

// Leaves out `.` and spare slashes, so that one file has fewer spellings.
static bool add_names(struct record *record, const char *path) {
    for (size_t length; *(path += strspn(path, "/")); path += length) {
        length = strcspn(path, "/");
        if (length == 1 && *path == '.') continue;
        if (record->length + 1 + length >= sizeof record->path) return false;
        record->path[record->length] = '/';
        memcpy(record->path + record->length + 1, path, length);
        record->length += 1 + length;
    }
    record->path[record->length] = '\0';
    return true;
}

static bool start_from(struct recorder *recorder, int fd) {
    struct record *record = &recorder->record;
    if (fd != AT_FDCWD) return *path_of_descriptor(recorder, fd) == '/' && add_names(record, recorder->name);
    long size_bytes = sys(getcwd, record->path, sizeof record->path);
    record->length = size_bytes > 2 ? (size_t)size_bytes - 1 : 0;
    return size_bytes > 0 && *record->path == '/';
}

// Their names differ from run to run, and nothing there is waited for.
static bool is_the_kernels(const char *path) {
    return !strncmp(path, "/proc/", 6) || !strncmp(path, "/sys/", 5) || !strncmp(path, "/dev/", 5);
}

static bool name_record(struct recorder *recorder, int fd, const char *path) {
    struct record *record = &recorder->record;
    record->length = 0;
    if ((*path != '/' && !start_from(recorder, fd)) || !add_names(record, path) || !record->length) return false;
    const char *relative = session_relative(record->path);
    if (!relative) return !is_the_kernels(record->path);
    record->length -= (size_t)(relative - record->path);
    memmove(record->path, relative, record->length + 1);
    return true;
}

// ---- What the command changes ----
//
// Another of its threads or processes may be told of a change, and look at once. An early look would be in vain, and if
// it crossed the change, sshfs would keep the old answer. So these names are in a Bloom filter, and are not recorded.

enum change { NAME_CHANGED, ENTRIES_CHANGED };

static bool filter_has(enum change change, const char *path, size_t length, bool adds) {
    _Atomic uint8_t *filter = session.shared->changed_names;
    uint32_t hash = checksum_add(FIRST_CHECKSUM + change, path, length);
    bool has = true;
    for (int round = 0; round < 2; round++, hash = checksum_add(hash, path, length)) {
        uint32_t bit = (hash ^ hash >> 16) % (8 * sizeof session.shared->changed_names);
        has &= filter[bit / 8] >> bit % 8 & 1;
        if (adds) filter[bit / 8] |= (uint8_t)(1 << bit % 8);
    }
    return has;
}

static bool was_changed(const struct record *record) {
    if (!session.shared->has_changed_names) return false;
    bool may_list = kind_of_record(record) == RECORD_DIRECTORY || record->type & RECORD_LISTED;
    return filter_has(may_list ? ENTRIES_CHANGED : NAME_CHANGED, record->path, record->length, false);
}

void recorder_note_change(struct recorder *recorder, int directory, const char *path) {
    const struct record *record = &recorder->record;
    if (!name_record(recorder, directory, path)) return;
    const char *slash = memrchr(record->path, '/', record->length);
    session.shared->has_changed_names = true;
    filter_has(NAME_CHANGED, record->path, record->length, true);
    filter_has(ENTRIES_CHANGED, record->path, slash ? (size_t)(slash - record->path) : 0, true);
}

// ---- Calls ----

// A read repeats only one that followed the same `opening`, since an open may empty the cache.
static bool is_repeat(struct recorder *recorder, const uint8_t *opening) {
    const struct record *record = &recorder->record;
    uint32_t hash = checksum_add(FIRST_CHECKSUM + record->type, record->path, record->length);
    hash = checksum_add(hash, &record->first_page, sizeof record->first_page);
    hash = checksum_add(hash, &record->pages, sizeof record->pages);
    if (opening) hash = checksum_add(hash, &opening, sizeof opening);
    uint32_t *recent = recorder->last_recent = &recorder->recent[(hash ^ hash >> 16) % RECENT_CALLS];
    bool is_recent = *recent == hash;
    *recent = hash;
    return is_recent;
}

static uint16_t pages_for(int64_t size_bytes) {
    return (uint16_t)howmany(MIN(size_bytes, MOST_WARM_BYTES), PAGE_BYTES);
}

static void lengthen(struct recorded_file *file, int64_t end_bytes) {
    uint8_t *reading = file->reading;
    if (end_bytes > file->end_bytes) file->end_bytes = end_bytes;
    if (reading) record_set_pages(reading, pages_for(file->end_bytes - file->start_bytes));
}

// With O_DIRECT there is no cache to warm.
static bool reads_through_cache(struct recorded_file *file, int fd) {
    if (file->state != UNEXAMINED) return file->state == CACHED;
    struct statx status = {0};
    bool is_cached = peek_status(fd, "", &status) && S_ISREG(status.stx_mode) && status.stx_nlink &&
                     !(sys(fcntl, fd, F_GETFL) & O_DIRECT);
    file->state = is_cached ? CACHED : IGNORED;
    return is_cached;
}

static enum noted note_read(struct recorder *recorder, const struct call *call) {
    struct recorded_file *file = file_at(call->fd);
    if (!file || file->state == IGNORED) return NOTED_NOTHING;
    int64_t offset_bytes = call->offset_bytes == AT_POSITION ? sys(lseek, call->fd, 0, SEEK_CUR) : call->offset_bytes;
    if (offset_bytes == -ESPIPE) file->state = IGNORED;
    if (offset_bytes < 0 || offset_bytes > INT64_MAX / 8) return NOTED_NOTHING;
    int64_t end_bytes = offset_bytes + (int64_t)MIN(call->size_bytes, (size_t)INT32_MAX);
    if (offset_bytes >= file->start_bytes && offset_bytes <= roundup(file->end_bytes, PAGE_BYTES))
        return lengthen(file, end_bytes), NOTED_NOTHING;
    if (!reads_through_cache(file, call->fd) || !name_record(recorder, call->fd, "")) return NOTED_NOTHING;

    lengthen(file, 0); // so it is known that nothing was read from the start
    uint8_t *opening = file->opening;
    if (opening) record_add_flag(opening, RECORD_READ_AT_RANDOM);
    struct record *record = &recorder->record;
    record->type = RECORD_READ;
    record->first_page = (uint64_t)offset_bytes / PAGE_BYTES;
    file->start_bytes = offset_bytes - offset_bytes % PAGE_BYTES;
    file->end_bytes = end_bytes;
    record->pages = pages_for(end_bytes - offset_bytes + offset_bytes % PAGE_BYTES);
    bool repeats = is_repeat(recorder, opening);
    file->reading = repeats ? NULL : draft_add(&recorder->track, record);
    return repeats ? NOTED_REPEAT : NOTED_RECORD;
}

// stdio, sendfile and a child leave their mark only on the position.
static void note_close(int fd) {
    struct recorded_file *file = file_at(fd);
    uint8_t *opening = file ? file->opening : NULL;
    if (opening && opening == file->reading && (!file->end_bytes || *opening & RECORD_STDIO))
        lengthen(file, sys(lseek, fd, 0, SEEK_CUR));
}

static uint8_t type_of_open(const struct call *call, bool is_unseen) {
    int nofollow = call->flags & O_NOFOLLOW ? RECORD_NOFOLLOW : 0;
    if (is_unseen) return RECORD_UNSEEN | (call->flags & O_DIRECTORY ? RECORD_LISTED : 0);
    if (call->flags & (O_ACCMODE | O_CREAT | O_TRUNC | O_PATH | O_DIRECT)) return RECORD_LOOKUP | nofollow;
    if (call->flags & O_DIRECTORY) return RECORD_DIRECTORY | nofollow;
    return RECORD_OPEN | nofollow | (call->is_for_stdio ? RECORD_STDIO : 0);
}

static uint8_t type_of(const struct call *call, bool is_unseen) {
    if (call->kind == FOREACTOR_OPEN) return type_of_open(call, is_unseen);
    if (call->kind == FOREACTOR_STAT) return RECORD_STAT | (call->flags & AT_SYMLINK_NOFOLLOW ? RECORD_NOFOLLOW : 0);
    return call->kind == FOREACTOR_READLINK ? RECORD_READLINK : RECORD_LOOKUP;
}

// What is only written or removed mostly has a name that is new, or that is about to change.
static bool only_changes(const struct call *call) {
    if (call->kind != FOREACTOR_OPEN) return call->kind == FOREACTOR_UNLINK;
    return (call->flags & O_ACCMODE) == O_WRONLY || call->flags & (O_TRUNC | O_EXCL);
}

static enum noted note_name(struct recorder *recorder, const struct call *call, bool is_unseen) {
    recorder->opening = NULL;
    recorder->last_recent = NULL;
    if (only_changes(call) || !name_record(recorder, call->fd, call->path)) return NOTED_NOTHING;

    struct record *record = &recorder->record;
    record->type = type_of(call, is_unseen);
    record->first_page = 0;
    record->pages = UNKNOWN_PAGES;
    // On a network file system each open is a round trip, however many went before.
    bool opens = kind_of_record(record) == RECORD_OPEN || kind_of_record(record) == RECORD_DIRECTORY;
    if (was_changed(record) || (!opens && is_repeat(recorder, NULL))) return NOTED_REPEAT;
    recorder->opening = draft_add(&recorder->track, record);
    return NOTED_RECORD;
}

enum noted recorder_note(struct recorder *recorder, const struct call *call, bool is_unseen) {
    if (call->kind == FOREACTOR_READ) return note_read(recorder, call);
    if (call->kind == FOREACTOR_CLOSE) note_close(call->fd);
    if (!call->path) return NOTED_NOTHING;
    enum noted noted = note_name(recorder, call, is_unseen);
    if (call->kind == FOREACTOR_OPEN && call->flags & O_ACCMODE) recorder_note_change(recorder, call->fd, call->path);
    return noted;
}

// FUSE does not remember a missing name, so a repeat is a call in its own right.
static void note_failure(struct recorder *recorder, uint8_t *encoded) {
    record_add_flag(encoded, RECORD_FAILED);
    if (recorder->last_recent) *recorder->last_recent = 0;
}

void recorder_note_result(struct recorder *recorder, const struct call *call) {
    uint8_t *encoded = call->path ? recorder->opening : NULL;
    if (call->path) recorder->opening = NULL;
    if (encoded && (call->result == -ENOENT || call->result == -ENOTDIR)) note_failure(recorder, encoded);
    if (call->kind != FOREACTOR_OPEN || call->result < 0) return;
    enum record_kind kind = encoded ? *encoded & RECORD_KIND_BITS : RECORD_LOOKUP;
    struct recorded_file *file = file_at((int)call->result);
    if (file) start_over(file, kind == RECORD_OPEN ? encoded : NULL);
    if (kind == RECORD_DIRECTORY) recorder->directory = encoded;
}

void recorder_note_listing(struct recorder *recorder) {
    if (recorder->directory) record_add_flag(recorder->directory, RECORD_LISTED);
    recorder->directory = NULL;
}

// It keeps the last path, so that the next record can share that.
void recorder_note_child(struct recorder *recorder) {
    if (!recorder->track.first || recorder->track.previous.type == RECORD_CHILD) return;
    record_copy(&recorder->record, &recorder->track.previous);
    recorder->record.type = RECORD_CHILD;
    draft_add(&recorder->track, &recorder->record);
}
