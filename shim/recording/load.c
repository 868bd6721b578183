#include "recording/load.h"

#include <limits.h>

#include "storage/identity.h"

enum { PIECE_BYTES = 128 << 10 };

static const char CUT_SHORT[] = "it is cut short", CORRUPT[] = "it is corrupt";

// A new recording takes the place of the file, and must not take that of the link.
static void follow_link(char *path, int fd) {
    struct statx status = {0};
    if (sys(statx, AT_FDCWD, path, AT_SYMLINK_NOFOLLOW, STATX_TYPE, &status) || !S_ISLNK(status.stx_mode)) return;
    char link[32], target[PATH_MAX];
    put_number(stpcpy(link, "/proc/self/fd/"), (unsigned)fd);
    long length = sys(readlinkat, AT_FDCWD, link, target, sizeof target - 1);
    if (length > 0) *(char *)mempcpy(path, target, (size_t)length) = '\0';
}

static const char *fault_of_header(struct stored *stored, uint64_t size_bytes) {
    struct recording_header header = {0};
    long read_bytes = sys(pread64, stored->fd, &header, sizeof header, 0);
    bool is_ours =
        read_bytes > 0 && !memcmp(header.magic, RECORDING_MAGIC, MIN((size_t)read_bytes, sizeof header.magic));
    stored->may_replace &= is_ours && header.version <= RECORDING_VERSION;
    if (!is_ours) return read_bytes < 0 ? "it cannot be read" : "it is not a recording";
    if (header.version > RECORDING_VERSION) return "it is from a later version of foreactor";
    if (size_bytes > MAX_RECORDING_BYTES) return "it is larger than 20 MiB";
    if (size_bytes < sizeof header || size_bytes < header.size_bytes) return CUT_SHORT;
    return header.version != RECORDING_VERSION || size_bytes != header.size_bytes ? CORRUPT : NULL;
}

static long status_of(int fd, const char *path, struct statx *status) {
    return sys(statx, fd, path, AT_EMPTY_PATH, STATX_BASIC_STATS, status);
}

struct stored stored_open(char *path) {
    struct statx status = {0};
    long result = status_of(AT_FDCWD, path, &status);
    if (result == -ENOENT) return (struct stored){-1, .may_replace = true};
    if (!result && !S_ISREG(status.stx_mode)) return (struct stored){-1, .fault = "it is not a regular file"};
    if (!result) result = sys(openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    if (result < 0) return (struct stored){-1, .error = result};

    // Another run may have replaced it since the first look.
    struct stored stored = {(int)result};
    status_of(stored.fd, "", &status);
    stored.may_replace = status.stx_mode & S_IWUSR && status.stx_uid == sys(geteuid, 0);
    follow_link(path, stored.fd);
    if (status.stx_size) stored.fault = fault_of_header(&stored, status.stx_size);
    if (!stored.fault) stored.size_bytes = status.stx_size;
    return stored;
}

struct tracks tracks_of_recording(const uint8_t *recording, size_t size_bytes) {
    struct recording_header header;
    if (size_bytes < sizeof header) return (struct tracks){0};
    memcpy(&header, recording, sizeof header);
    if (header.label_bytes > size_bytes - sizeof header) return (struct tracks){0};
    return (struct tracks){recording + sizeof header + header.label_bytes, recording + size_bytes};
}

static bool is_sound(const uint8_t *recording, size_t size_bytes) {
    struct recording_header header;
    memcpy(&header, recording, sizeof header);
    if (checksum_add(FIRST_CHECKSUM, recording + sizeof header, size_bytes - sizeof header) != header.checksum)
        return false;
    struct tracks tracks = tracks_of_recording(recording, size_bytes);
    for (struct track_header track; tracks_next(&tracks, &track);) continue;
    return tracks.end && tracks.next == tracks.end;
}

size_t stored_read(struct stored *stored, uint8_t *target) {
    for (size_t done_bytes = 0; done_bytes < stored->size_bytes;) {
        size_t piece_bytes = MIN(stored->size_bytes - done_bytes, (size_t)PIECE_BYTES);
        long result = sys(pread64, stored->fd, target + done_bytes, piece_bytes, done_bytes);
        if (stored->on_progress) stored->on_progress();
        if (result < 0) return stored->error = result, 0;
        if (!result) return stored->fault = CUT_SHORT, 0;
        done_bytes += (size_t)result;
    }
    if (stored->size_bytes && !is_sound(target, stored->size_bytes)) return stored->fault = CORRUPT, 0;
    return stored->size_bytes;
}

void stored_close(struct stored *stored) {
    if (stored->fd >= 0) sys(close, stored->fd);
    stored->fd = -1;
}
