#include "recording/save.h"

#include "base/heap.h"
#include "control/tuning.h"
#include "recording/command.h"
#include "recording/draft.h"
#include "recording/replacement.h"
#include "recording/session.h"

// What one command has in the draft, and in the last recording.
struct tally {
    bool is_used;
    uint32_t command;
    struct amount {
        uint32_t size_bytes, digest; // both are sums, since tracks start in any order
    } fresh, old;
};

// A hash table of those in the draft.
struct tallies {
    struct tally *slots;
    size_t slot_count, left;
    bool is_midway; // so a track that is shorter than before may only be unfinished
};

static struct tally *tally_of(struct tallies *tallies, uint32_t command, bool adds) {
    size_t at = command % tallies->slot_count;
    while (tallies->slots[at].is_used && tallies->slots[at].command != command) at = (at + 1) % tallies->slot_count;
    struct tally *tally = &tallies->slots[at];
    if (!tally->is_used && adds && tallies->left) tallies->left--, *tally = (struct tally){true, command};
    return tally->is_used ? tally : NULL;
}

static bool is_renewed(const struct tallies *tallies, const struct tally *tally) {
    return tally && (!tallies->is_midway || tally->fresh.size_bytes > tally->old.size_bytes);
}

static void count_tracks(struct tallies *tallies) {
    size_t at = 0;
    for (const struct chunk *chunk; (chunk = draft_next_track(&at));) {
        struct tally *tally = tally_of(tallies, chunk->command, true);
        if (!tally) continue;
        uint32_t digest = FIRST_CHECKSUM;
        for (; chunk; chunk = draft_next_chunk(chunk)) {
            size_t size_bytes = draft_bytes_in(chunk);
            digest = checksum_add(digest, chunk->records, size_bytes);
            tally->fresh.size_bytes += (uint32_t)size_bytes;
        }
        tally->fresh.digest += digest;
    }
    struct tracks tracks = session.tracks;
    struct track_header header;
    for (const uint8_t *records; (records = tracks_next(&tracks, &header));) {
        struct tally *tally = tally_of(tallies, header.command, false);
        if (!tally) continue;
        tally->old.size_bytes += header.size_bytes;
        tally->old.digest += checksum_add(FIRST_CHECKSUM, records, header.size_bytes);
    }
}

// 0 if there is none.
static uint32_t digest_of_news(const struct tallies *tallies) {
    uint32_t digest = 0;
    for (const struct tally *tally = tallies->slots; tally < tallies->slots + tallies->slot_count; tally++)
        if (tally->is_used && is_renewed(tallies, tally))
            digest += (tally->fresh.digest - tally->old.digest) * (tally->command | 1);
    return digest;
}

// ---- Writing ----

static bool add_header(struct replacement *new, const struct track_header *header) {
    size_t size_bytes = new->size_bytes + new->buffered_bytes + sizeof *header + header->size_bytes;
    if (size_bytes <= MAX_RECORDING_BYTES) replacement_add(new, header, sizeof *header);
    return size_bytes <= MAX_RECORDING_BYTES;
}

// Only a track's last chunk grows, and by whole records. So the size that it had at any moment ends with one.
static void add_fresh_track(struct replacement *new, const struct chunk *first) {
    struct track_header header = {.program = first->program, .command = first->command, .count = first->count};
    for (const struct chunk *chunk = first, *next; chunk; chunk = next) {
        next = draft_next_chunk(chunk);
        header.size_bytes += (uint32_t)draft_bytes_in(chunk);
    }
    if (!add_header(new, &header)) return;
    size_t left_bytes = header.size_bytes;
    for (const struct chunk *chunk = first; chunk && left_bytes; chunk = draft_next_chunk(chunk)) {
        size_t in_chunk_bytes = draft_bytes_in(chunk), size_bytes = MIN(in_chunk_bytes, left_bytes);
        replacement_add(new, chunk->records, size_bytes);
        left_bytes -= size_bytes;
    }
}

static long write_recording(struct replacement *new, struct tallies *tallies) {
    uint32_t label_bytes = session.shared->label_bytes;
    label_bytes = MIN(label_bytes, (uint32_t)MAX_LABEL_BYTES);
    replacement_begin(new, session.file, command_is_in_cache(session.file));
    replacement_add(new, session.shared->label, label_bytes);

    size_t at = 0;
    for (const struct chunk *first; (first = draft_next_track(&at));)
        if (is_renewed(tallies, tally_of(tallies, first->command, false))) add_fresh_track(new, first);
    struct tracks tracks = session.tracks;
    struct track_header header;
    for (const uint8_t *records; (records = tracks_next(&tracks, &header));) {
        if (is_renewed(tallies, tally_of(tallies, header.command, false)) || header.age++ >= OLDEST_TRACK_SAVES)
            continue;
        if (add_header(new, &header)) replacement_add(new, records, header.size_bytes);
    }
    return replacement_finish(new, session.file, label_bytes);
}

static long save_news(struct tallies *tallies) {
    count_tracks(tallies);
    uint32_t digest = digest_of_news(tallies);
    // One try is enough, also where it fails.
    if (atomic_exchange(&session.shared->saved_digest, digest) == digest) return 0;
    struct replacement *new = heap_allocate(sizeof *new);
    long error = new ? write_recording(new, tallies) : -ENOMEM;
    heap_free(new, sizeof *new);
    return error;
}

static long save(bool is_midway) {
    size_t count = 0;
    for (size_t at = 0; draft_next_track(&at);) count++;
    // After a chroot, the name would be another file's.
    if (!count || !same_identity(identity_at(AT_FDCWD, "/"), session.root_directory)) return 0;
    struct tallies tallies = {.slot_count = 2 * count, .left = count, .is_midway = is_midway};
    size_t size_bytes = tallies.slot_count * sizeof *tallies.slots;
    if (!(tallies.slots = heap_allocate(size_bytes))) return -ENOMEM;
    memset(tallies.slots, 0, size_bytes);
    long error = save_news(&tallies);
    heap_free(tallies.slots, size_bytes);
    return error;
}

// ---- When ----

// A recording in an image, or in a folder that is shared, is there to be replayed.
static void report(long error) {
    static atomic_bool has_told_of_error, has_told_of_limit;
    bool is_read_only = session.tracks.end && (error == -EROFS || error == -EACCES);
    if (error && !is_read_only && !atomic_exchange(&has_told_of_error, true))
        session_tell("cannot save", text_of_error(error));
    if (session.shared->is_full && !atomic_exchange(&has_told_of_limit, true))
        session_tell("stopped recording to", "it has reached the limit of 20 MiB, so later calls will not be replayed");
}

void save_before_leaving(void) {
    if (!session.draft_bytes) return;
    if (session.shared->root_process == sys(getpid, 0) || session_is_alone()) report(save(false));
}

void save_if_due(int64_t time_ns) {
    struct shared *shared = session.shared;
    if (session.is_root && atomic_load_explicit(&shared->is_full, memory_order_relaxed)) report(0);
    int64_t due_ns = atomic_load_explicit(&shared->next_save_ns, memory_order_relaxed);
    if (time_ns < due_ns || !session.draft_bytes) return;
    if (atomic_compare_exchange_strong(&shared->next_save_ns, &due_ns, time_ns + (time_ns - shared->start_ns)))
        report(save(true));
}
