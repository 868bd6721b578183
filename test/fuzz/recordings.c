// Loads any bytes as a recording, decodes its tracks, and looks for a place in them.
#include "recordings.h"

#include <sys/mman.h>
#include <unistd.h>

#include "fuzz.h"
#include "recording/load.h"
#include "recording/place.h"
#include "recording/session.h"

struct session session;
struct tally tally;

static void load(const uint8_t *bytes, size_t size_bytes) {
    static int fd = -1;
    if (fd < 0) fd = memfd_create("recording", 0);
    CHECK(!ftruncate(fd, 0) && pwrite(fd, bytes, size_bytes, 0) == (ssize_t)size_bytes);
    char path[PATH_MAX];
    sprintf(path, "/proc/self/fd/%d", fd);
    struct stored stored = stored_open(path);
    uint8_t *recording = malloc(stored.size_bytes);
    bool is_accepted = stored_read(&stored, recording);
    CHECK(is_accepted == !stored.fault);
    ++*(is_accepted ? &tally.accepted : &tally.refused);
    stored_close(&stored);
    free(recording);
}

// A recording is saved again with what was read of it, so each record must survive that.
static void check_encoding(const struct record *record, const struct record *previous) {
    uint8_t encoded[MAX_RECORD_BYTES];
    struct cursor cursor = {encoded, encoded + record_encode(encoded, record, previous)};
    record_copy(&cursor.record, previous);
    CHECK(cursor_advance(&cursor) && cursor.next == cursor.end);
    CHECK(records_are_of_same_call(&cursor.record, record) && cursor.record.pages == record->pages);
}

// Also for one that was refused, since another process can change a recording after its check.
static void go_through(const uint8_t *recording, size_t size_bytes) {
    struct tracks tracks = session.tracks = tracks_of_recording(recording, size_bytes);
    struct track_header header;
    for (const uint8_t *first; (first = tracks_next(&tracks, &header));) {
        struct cursor cursor = {first, first + header.size_bytes};
        struct record last = {0};
        for (; cursor_advance(&cursor); tally.records++) {
            CHECK(cursor.record.length < MAX_RECORD_PATH && !cursor.record.path[cursor.record.length]);
            check_encoding(&cursor.record, &last);
            record_copy(&last, &cursor.record);
        }
        if (!last.length) continue;
        session.program = header.program;
        struct place place = {0};
        CHECK(place_find_anywhere(&place, &last) && records_are_of_same_call(&place.cursor.record, &last));
        // A search that succeeds has passed at least one record.
        bool has_more = place.cursor.next != place.cursor.end;
        CHECK(has_more || !(place_has_calls_ahead(&place, 1) || place_find_near(&place, &last)));
    }
}

// Otherwise next to nothing would get past the header.
static void mend_header(uint8_t *recording, size_t size_bytes) {
    struct recording_header header;
    if (size_bytes < sizeof header) return;
    memcpy(&header, recording, sizeof header);
    memcpy(header.magic, RECORDING_MAGIC, sizeof header.magic);
    header.size_bytes = (uint32_t)size_bytes;
    header.checksum = checksum_add(FIRST_CHECKSUM, recording + sizeof header, size_bytes - sizeof header);
    memcpy(recording, &header, sizeof header);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size_bytes) {
    if (!size_bytes) return 0;
    uint8_t *recording = exact_copy(bytes, size_bytes);
    load(recording, size_bytes);
    mend_header(recording, size_bytes);
    load(recording, size_bytes);
    go_through(recording, size_bytes);
    free(recording);
    return 0;
}
