#include "recording/format.h"

enum { MAX_NUMBER_BITS = 49 }; // so that a page's number, in bytes, is still far from overflowing

static bool has_pages(enum record_kind kind) { return kind == RECORD_OPEN || kind == RECORD_READ; }

void record_copy(struct record *target, const struct record *source) {
    memcpy(target, source, offsetof(struct record, path) + source->length + 1);
}

bool records_are_of_same_call(const struct record *a, const struct record *b) {
    return a->length == b->length && a->first_page == b->first_page && !((a->type ^ b->type) & RECORD_CALL_BITS) &&
           !memcmp(a->path, b->path, a->length);
}

// ---- Writing ----

static uint8_t *put_varint(uint8_t *at, uint64_t number) {
    for (; number >= 0x80; number >>= 7) *at++ = (uint8_t)(number | 0x80);
    *at++ = (uint8_t)number;
    return at;
}

size_t record_encode(uint8_t *target, const struct record *record, const struct record *previous) {
    size_t shared = 0, most_shared = MIN(record->length, previous->length);
    while (shared < most_shared && record->path[shared] == previous->path[shared]) shared++;

    uint8_t *at = target;
    *at++ = record->type;
    if (has_pages(kind_of_record(record))) at = mempcpy(at, &record->pages, sizeof record->pages);
    at = put_varint(put_varint(at, shared), record->length - shared);
    at = mempcpy(at, record->path + shared, record->length - shared);
    if (kind_of_record(record) == RECORD_READ) at = put_varint(at, record->first_page);
    return (size_t)(at - target);
}

// Threads that share a file may do these at once, or while another saves. What is lost is only a hint.
__attribute__((no_sanitize("thread"))) void record_add_flag(uint8_t *encoded, uint8_t flag) { *encoded |= flag; }

__attribute__((no_sanitize("thread"))) void record_set_pages(uint8_t *encoded, uint16_t pages) {
    if (!has_pages(*encoded & RECORD_KIND_BITS)) return;
    encoded[1] = (uint8_t)pages;
    encoded[2] = (uint8_t)(pages >> 8);
}

// ---- Reading ----

static bool take_bytes(struct cursor *cursor, void *target, uint64_t size_bytes) {
    if (size_bytes > (size_t)(cursor->end - cursor->next)) return false;
    memcpy(target, cursor->next, size_bytes);
    cursor->next += size_bytes;
    return true;
}

static bool take_varint(struct cursor *cursor, uint64_t *number) {
    *number = 0;
    for (unsigned shift = 0; shift < MAX_NUMBER_BITS && cursor->next < cursor->end; shift += 7) {
        uint8_t byte = *cursor->next++;
        *number |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80) return true;
    }
    return false;
}

static bool take_path(struct cursor *cursor) {
    struct record *record = &cursor->record;
    uint64_t shared, rest;
    if (!take_varint(cursor, &shared) || !take_varint(cursor, &rest)) return false;
    if (shared > record->length || shared + rest >= MAX_RECORD_PATH) return false;
    if (!take_bytes(cursor, record->path + shared, rest)) return false;
    record->length = shared + rest;
    record->path[record->length] = '\0';
    return true;
}

bool cursor_advance(struct cursor *cursor) {
    struct record *record = &cursor->record;
    if (cursor->next == cursor->end) return false;
    record->type = *cursor->next++;
    record->first_page = record->pages = 0;
    enum record_kind kind = kind_of_record(record);
    if ((!has_pages(kind) || take_bytes(cursor, &record->pages, sizeof record->pages)) && take_path(cursor) &&
        (kind != RECORD_READ || take_varint(cursor, &record->first_page)))
        return true;
    cursor->next = cursor->end;
    return false;
}

void cursor_copy(struct cursor *target, const struct cursor *source) {
    target->next = source->next;
    target->end = source->end;
    record_copy(&target->record, &source->record);
}

const uint8_t *tracks_next(struct tracks *tracks, struct track_header *header) {
    if ((size_t)(tracks->end - tracks->next) < sizeof *header) return NULL;
    memcpy(header, tracks->next, sizeof *header);
    const uint8_t *records = tracks->next + sizeof *header;
    if (header->size_bytes > (size_t)(tracks->end - records)) return NULL;
    tracks->next = records + header->size_bytes;
    return records;
}
