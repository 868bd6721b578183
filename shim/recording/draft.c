#include "recording/draft.h"

#include "recording/session.h"

// Most processes of a script make few calls, so each chunk is twice the size of the last.
enum { FIRST_CHUNK_BYTES = 128, LARGEST_CHUNK_BYTES = 16 << 10 };

static struct chunk *claim(uint32_t size_bytes) {
    struct shared *shared = session.shared;
    if (shared->is_full) return NULL;
    size_t start = atomic_fetch_add(&shared->draft_used_bytes, size_bytes) & -_Alignof(struct chunk);
    if (start + size_bytes > session.draft_bytes) {
        shared->is_full = true;
        return NULL;
    }
    struct chunk *chunk = (struct chunk *)(session.draft + start);
    chunk->program = session.program;
    chunk->command = session.command;
    chunk->size_bytes = size_bytes;
    return chunk;
}

static bool make_room(struct draft_track *track, size_t record_bytes) {
    size_t needed_bytes = sizeof(struct chunk) + record_bytes;
    if (track->used_bytes + needed_bytes <= track->size_bytes) return true;
    uint32_t size_bytes = MIN(MAX(2 * track->size_bytes, (uint32_t)FIRST_CHUNK_BYTES), (uint32_t)LARGEST_CHUNK_BYTES);
    while (size_bytes < needed_bytes) size_bytes *= 2;
    struct chunk *chunk = claim(size_bytes);
    if (!chunk) return false;
    if (track->last) track->last->next = (uint32_t)((uint8_t *)chunk - session.draft);
    if (!track->first) track->first = chunk;
    track->last = chunk;
    track->size_bytes = size_bytes;
    track->used_bytes = 0;
    return true;
}

uint8_t *draft_add(struct draft_track *track, const struct record *record) {
    uint8_t encoded[MAX_RECORD_BYTES];
    if (!session.draft_bytes) return NULL;
    size_t size_bytes = record_encode(encoded, record, &track->previous);
    if (!make_room(track, size_bytes)) return NULL;
    uint8_t *place = memcpy(track->last->records + track->used_bytes, encoded, size_bytes);
    track->used_bytes += (uint32_t)size_bytes;
    atomic_store_explicit(&track->last->used_bytes, track->used_bytes, memory_order_release);
    track->first->count++;
    record_copy(&track->previous, record);
    return place;
}

static const struct chunk *chunk_at(size_t at) {
    bool fits = at % _Alignof(struct chunk) == 0 && at + sizeof(struct chunk) <= session.draft_bytes;
    return fits ? (const struct chunk *)(session.draft + at) : NULL;
}

const struct chunk *draft_next_track(size_t *at) {
    for (const struct chunk *chunk; (chunk = chunk_at(*at));) {
        uint32_t size_bytes = chunk->size_bytes;
        if (!size_bytes) break;
        *at += size_bytes;
        if (chunk->count) return chunk;
    }
    return NULL;
}

// Chunks are claimed in order, so a chain that leads only forwards cannot be a circle.
const struct chunk *draft_next_chunk(const struct chunk *chunk) {
    size_t next = chunk->next;
    return next > (size_t)((const uint8_t *)chunk - session.draft) ? chunk_at(next) : NULL;
}

size_t draft_bytes_in(const struct chunk *chunk) {
    size_t used_bytes = chunk->used_bytes;
    return MIN(used_bytes, (size_t)(session.draft + session.draft_bytes - chunk->records));
}
