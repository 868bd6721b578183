#include "recording/place.h"

#include "control/tuning.h"
#include "recording/session.h"

static bool scout_finds(struct place *place, const struct record *call, size_t most_records) {
    struct cursor *scout = &place->scout;
    while (most_records-- && cursor_advance(scout)) {
        if (!records_are_of_same_call(&scout->record, call)) continue;
        cursor_copy(&place->cursor, scout);
        return true;
    }
    return false;
}

static bool find_ahead(struct place *place, const struct record *call, size_t most_records) {
    cursor_copy(&place->scout, &place->cursor);
    return scout_finds(place, call, most_records);
}

bool place_find_near(struct place *place, const struct record *call) { return find_ahead(place, call, NEAR_RECORDS); }

static bool find_in_tracks(struct place *place, const struct record *call, bool of_this_command) {
    struct tracks tracks = session.tracks;
    struct track_header header;
    for (const uint8_t *records; (records = tracks_next(&tracks, &header));) {
        if (header.program != session.program || (header.command == session.command) != of_this_command) continue;
        place->scout.next = records;
        place->scout.end = records + header.size_bytes;
        place->scout.record.length = 0;
        if (scout_finds(place, call, SIZE_MAX)) return true;
    }
    return false;
}

bool place_find_anywhere(struct place *place, const struct record *call) {
    int64_t start_ns = now_ns();
    if (!backoff_allows(&place->searches, start_ns)) return false;
    bool is_found =
        find_ahead(place, call, SIZE_MAX) || find_in_tracks(place, call, true) || find_in_tracks(place, call, false);
    backoff_charge(&place->searches, start_ns);
    return is_found;
}

bool place_has_calls_ahead(struct place *place, unsigned count) {
    cursor_copy(&place->scout, &place->cursor);
    while (count && cursor_advance(&place->scout) && kind_of_record(&place->scout.record) != RECORD_CHILD) count--;
    return !count;
}

bool place_scout_next_read(struct place *place) {
    const struct record *record = &place->scout.record;
    for (unsigned others = 0; others < NEAR_RECORDS && cursor_advance(&place->scout); others++) {
        if (strcmp(record->path, place->cursor.record.path)) continue;
        if (kind_of_record(record) == RECORD_OPEN) return false;
        if (kind_of_record(record) == RECORD_READ) return true;
    }
    return false;
}
