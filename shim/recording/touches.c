#include "recording/touches.h"

#include "control/tuning.h"
#include "recording/draft.h"
#include "recording/session.h"

enum { MOST_RANGES = 1 << 16 };

struct touches {
    struct foreactor_object object;
    struct range addresses;
    int64_t origin; // where the file's first byte would be
    bool is_recorded;
    struct record record;
    struct draft_track track;
    struct cursor cursor;
};

struct touches *touches_new(int fd, int64_t offset_bytes, struct range addresses) {
    static const struct object_class class = {0};
    struct touches *touches = object_new(&class, sizeof *touches);
    if (!touches) return NULL;
    struct record *record = &touches->record;
    char link[DESCRIPTOR_PATH_BYTES];
    put_descriptor_path(link, fd);
    long length = sys(readlinkat, AT_FDCWD, link, record->path, sizeof record->path);
    if (length <= 0 || length == sizeof record->path) return release(touches), NULL;
    const char *relative = session_relative(record->path);
    if (relative) memmove(record->path, relative, strlen(relative) + 1);
    record->length = strlen(record->path);
    record->type = RECORD_READ | RECORD_MAPPED;
    touches->addresses = addresses;
    touches->origin = addresses.start_bytes - offset_bytes;
    return touches;
}

static void add_records(struct range pages, void *context) {
    struct touches *touches = context;
    struct record *record = &touches->record;
    for (int64_t at = pages.start_bytes; at < pages.end_bytes; at += record->pages * PAGE_BYTES) {
        record->first_page = (uint64_t)(at - touches->origin) / PAGE_BYTES;
        record->pages = (uint16_t)MIN(howmany(pages.end_bytes - at, PAGE_BYTES), UNKNOWN_PAGES - 1);
        draft_add(&touches->track, record);
    }
}

// The program waits for this, so a huge mapping is looked at for only so long.
void touches_record(struct touches *touches) {
    if (touches->is_recorded) return;
    touches->is_recorded = true;
    int64_t deadline_ns = now_ns() + PATIENCE_NS, end = touches->addresses.end_bytes;
    for (int64_t at = touches->addresses.start_bytes; at < end && now_ns() < deadline_ns; at += PAGE_MAP_SECTION_BYTES)
        page_map_visit((struct range){at, MIN(at + PAGE_MAP_SECTION_BYTES, end)}, add_records, touches);
}

static bool is_of_this_file(const struct touches *touches) {
    const struct record *found = &touches->cursor.record;
    return found->type == touches->record.type && !strcmp(found->path, touches->record.path);
}

// With no `ranges`, it only counts them. A file that was mapped several times has as many tracks.
static size_t collect(struct touches *touches, struct range *ranges, size_t most_ranges, int64_t most_bytes) {
    struct cursor *cursor = &touches->cursor;
    struct tracks tracks = session.tracks;
    struct track_header header;
    size_t count = 0;
    for (const uint8_t *records; (records = tracks_next(&tracks, &header));) {
        if (header.program != session.program || header.command != session.command) continue;
        cursor->next = records;
        cursor->end = records + header.size_bytes;
        cursor->record.length = 0;
        while (count < most_ranges && cursor_advance(cursor) && is_of_this_file(touches)) {
            int64_t start = touches->origin + (int64_t)cursor->record.first_page * PAGE_BYTES;
            int64_t end = MIN(start + cursor->record.pages * PAGE_BYTES, touches->addresses.end_bytes);
            start = MAX(start, touches->addresses.start_bytes);
            end = MIN(end, start + most_bytes);
            if (end <= start) continue;
            if (ranges) ranges[count] = (struct range){start, end};
            most_bytes -= end - start;
            count++;
        }
    }
    return count;
}

struct block *touches_recall(struct touches *touches, int64_t most_bytes, size_t *count) {
    size_t most_ranges = collect(touches, NULL, MOST_RANGES, most_bytes);
    struct block *ranges = most_ranges ? block_new(most_ranges * sizeof(struct range)) : NULL;
    *count = ranges ? collect(touches, (struct range *)ranges->bytes, most_ranges, most_bytes) : 0;
    return ranges;
}
