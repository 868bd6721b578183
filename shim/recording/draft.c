#include "recording/draft.h"

#include "recording/segment.h"
#include "recording/session.h"

// Most processes of a script make few calls, so a track starts with one page, and each chunk is twice the last.
enum {
    LARGEST_CHUNK_BYTES = 256 << 10,
    MOST_TRACK_BYTES = MAX_RECORDING_BYTES - sizeof(struct recording_header) - MAX_LABEL_BYTES,
};

static bool take(_Atomic uint32_t *used_bytes, size_t size_bytes, size_t most_bytes, uint32_t *start) {
    *start = atomic_fetch_add(used_bytes, (uint32_t)size_bytes);
    if (*start + size_bytes > most_bytes) session.shared->is_full = true;
    return *start + size_bytes <= most_bytes;
}

static bool add_chunk(struct draft_track *track) {
    uint32_t size_bytes = (uint32_t)segment_round_up(MIN(MAX(2 * track->size_bytes, 1), LARGEST_CHUNK_BYTES)), start;
    if (!take(&session.shared->draft_used_bytes, size_bytes, session.draft_bytes, &start)) return false;
    struct chunk *chunk = segment_window(session.draft_start + segment_round_up(start), size_bytes, WINDOW_PRIVATE);
    // Trying again at each call would use up the draft.
    if (!chunk) {
        session.is_out_of_memory = true;
        return false;
    }
    chunk->program = session.program;
    chunk->command = session.command;
    chunk->size_bytes = size_bytes;
    if (track->last) track->last->next = start;
    if (!track->first) track->first = chunk;
    track->last = chunk;
    track->size_bytes = size_bytes;
    track->used_bytes = 0;
    return true;
}

static bool make_room(struct draft_track *track, size_t record_bytes) {
    size_t saved_bytes = record_bytes + (track->first ? 0 : sizeof(struct track_header));
    uint32_t start;
    if (session.shared->is_full || !take(&session.shared->track_bytes, saved_bytes, MOST_TRACK_BYTES, &start))
        return false;
    return track->used_bytes + sizeof(struct chunk) + record_bytes <= track->size_bytes || add_chunk(track);
}

uint8_t *draft_add(struct draft_track *track, const struct record *record) {
    if (!session_check_user() || !session.draft_bytes || session.is_out_of_memory) return NULL;
    size_t size_bytes = record_encode(track->encoded, record, &track->previous);
    if (!make_room(track, size_bytes)) return NULL;
    uint8_t *place = memcpy(track->last->records + track->used_bytes, track->encoded, size_bytes);
    track->used_bytes += (uint32_t)size_bytes;
    atomic_store_explicit(&track->last->used_bytes, track->used_bytes, memory_order_release);
    track->first->count++;
    record_copy(&track->previous, record);
    return place;
}

static const struct chunk *chunk_at(const struct draft *draft, size_t at) {
    bool fits = at % _Alignof(struct chunk) == 0 && at + sizeof(struct chunk) <= draft->size_bytes;
    return fits ? (const struct chunk *)(draft->start + at) : NULL;
}

// A chunk that was claimed and never written is passed over a page at a time.
const struct chunk *draft_next_track(const struct draft *draft, size_t *at) {
    for (const struct chunk *chunk; (chunk = chunk_at(draft, *at));) {
        uint32_t size_bytes = chunk->size_bytes;
        *at += MAX(size_bytes, (uint32_t)PAGE_BYTES);
        if (size_bytes && chunk->count) return chunk;
    }
    return NULL;
}

// Chunks are claimed in order, so a chain that leads only forwards cannot be a circle.
const struct chunk *draft_next_chunk(const struct draft *draft, const struct chunk *chunk) {
    size_t next = chunk->next;
    return next > (size_t)((const uint8_t *)chunk - draft->start) ? chunk_at(draft, next) : NULL;
}

size_t draft_bytes_in(const struct draft *draft, const struct chunk *chunk) {
    size_t used_bytes = chunk->used_bytes;
    return MIN(used_bytes, (size_t)(draft->start + draft->size_bytes - chunk->records));
}
