// Feeds the reader of recordings with damaged copies of a sound one, each in a block of its own exact size, so that
// AddressSanitizer sees any step outside it. Usage: fuzz-recordings RECORDING SEED ROUNDS
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "recording/load.h"
#include "recording/place.h"
#include "recording/session.h"

struct session session;

static uint8_t sound[1 << 16], damaged[sizeof sound];
static unsigned long accepted, refused, records;

static size_t below(size_t limit) { return (size_t)random() % limit; }

static size_t damage(size_t size_bytes) {
    static const uint8_t EDGES[] = {0, 1, 0x7f, 0x80, 0xff};
    memcpy(damaged, sound, size_bytes);
    for (size_t left = 1 + below(6); left--;) {
        size_t at = below(size_bytes), length = 1 + below(12);
        length = MIN(length, size_bytes - at);
        switch (below(8)) {
        case 0: size_bytes = at + 1; break;
        case 1: memset(damaged + at, EDGES[below(sizeof EDGES)], length); break;
        case 2: memmove(damaged + at, damaged + below(size_bytes - length + 1), length); break;
        default: damaged[at] = (uint8_t)random();
        }
    }
    // Otherwise next to nothing would get past the header.
    if (size_bytes >= sizeof(struct recording_header) && below(8)) {
        struct recording_header header;
        memcpy(&header, damaged, sizeof header);
        header.size_bytes = (uint32_t)size_bytes;
        header.checksum = checksum_add(FIRST_CHECKSUM, damaged + sizeof header, size_bytes - sizeof header);
        memcpy(damaged, &header, sizeof header);
    }
    return size_bytes;
}

// Also for one that was refused, since another process can change a recording after its check.
static void go_through(const uint8_t *recording, size_t size_bytes) {
    struct tracks tracks = session.tracks = tracks_of_recording(recording, size_bytes);
    struct track_header header;
    for (const uint8_t *first; (first = tracks_next(&tracks, &header));) {
        struct cursor cursor = {first, first + header.size_bytes};
        struct record last = {0};
        for (; cursor_advance(&cursor); records++) {
            if (cursor.record.length >= MAX_RECORD_PATH || cursor.record.path[cursor.record.length]) abort();
            record_copy(&last, &cursor.record);
        }
        session.program = header.program;
        if (last.length && !place_find_anywhere(&(struct place){0}, &last)) abort();
    }
}

static void load(int fd, size_t size_bytes) {
    if (ftruncate(fd, 0) || pwrite(fd, damaged, size_bytes, 0) != (ssize_t)size_bytes) abort();
    char path[PATH_MAX];
    sprintf(path, "/proc/self/fd/%d", fd);
    struct stored stored = stored_open(path);
    uint8_t *recording = malloc(stored.size_bytes);
    bool is_accepted = stored_read(&stored, recording);
    if (is_accepted == (stored.fault != NULL)) abort();
    ++*(is_accepted ? &accepted : &refused);
    stored_close(&stored);
    free(recording);
}

int main(int count, char **arguments) {
    FILE *file = count == 4 ? fopen(arguments[1], "r") : NULL;
    if (!file) return 2;
    size_t sound_bytes = fread(sound, 1, sizeof sound, file);
    fclose(file);
    int fd = memfd_create("recording", 0);
    srandom((unsigned)atol(arguments[2]));
    for (long rounds = atol(arguments[3]); rounds--;) {
        size_t size_bytes = damage(sound_bytes);
        load(fd, size_bytes);
        uint8_t *copy = malloc(size_bytes);
        if (!copy) return 2;
        go_through(memcpy(copy, damaged, size_bytes), size_bytes);
        free(copy);
    }
    printf("{\"accepted\": %lu, \"refused\": %lu, \"records\": %lu}\n", accepted, refused, records);
}
