#include "recording/save.h"

#include "base/heap.h"
#include "control/tuning.h"
#include "recording/command.h"
#include "recording/draft.h"
#include "recording/errand.h"
#include "recording/folders.h"
#include "recording/replacement.h"
#include "recording/segment.h"
#include "recording/session.h"

// What one command has in the draft, and in the last recording.
struct tally {
    bool is_used;
    uint32_t command;
    struct amount {
        uint32_t size_bytes, digest; // both are sums, since tracks start in any order
    } fresh, old;
};

struct saving {
    struct draft draft;
    struct tracks old_tracks; // of every program
    // A hash table of the commands in the draft.
    struct tally *slots;
    size_t slot_count, left;
    bool is_midway; // so a track that is shorter than before may only be unfinished
    long error;
};

static struct tally *tally_of(struct saving *saving, uint32_t command, bool adds) {
    size_t at = command % saving->slot_count;
    while (saving->slots[at].is_used && saving->slots[at].command != command) at = (at + 1) % saving->slot_count;
    struct tally *tally = &saving->slots[at];
    if (!tally->is_used && adds && saving->left) saving->left--, *tally = (struct tally){true, command};
    return tally->is_used ? tally : NULL;
}

static bool is_renewed(const struct saving *saving, const struct tally *tally) {
    return tally && (!saving->is_midway || tally->fresh.size_bytes > tally->old.size_bytes);
}

static void count_tracks(struct saving *saving) {
    size_t at = 0;
    for (const struct chunk *chunk; (chunk = draft_next_track(&saving->draft, &at));) {
        struct tally *tally = tally_of(saving, chunk->command, true);
        if (!tally) continue;
        uint32_t digest = FIRST_CHECKSUM;
        for (; chunk; chunk = draft_next_chunk(&saving->draft, chunk)) {
            size_t size_bytes = draft_bytes_in(&saving->draft, chunk);
            digest = checksum_add(digest, chunk->records, size_bytes);
            tally->fresh.size_bytes += (uint32_t)size_bytes;
        }
        tally->fresh.digest += digest;
    }
    struct tracks tracks = saving->old_tracks;
    struct track_header header;
    for (const uint8_t *records; (records = tracks_next(&tracks, &header));) {
        struct tally *tally = tally_of(saving, header.command, false);
        if (!tally) continue;
        tally->old.size_bytes += header.size_bytes;
        tally->old.digest += checksum_add(FIRST_CHECKSUM, records, header.size_bytes);
    }
}

// 0 if there is none.
static uint32_t digest_of_news(const struct saving *saving) {
    uint32_t digest = 0;
    for (const struct tally *tally = saving->slots; tally < saving->slots + saving->slot_count; tally++)
        if (tally->is_used && is_renewed(saving, tally))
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
static void add_fresh_track(struct replacement *new, const struct draft *draft, const struct chunk *first) {
    struct track_header header = {.program = first->program, .command = first->command, .count = first->count};
    for (const struct chunk *chunk = first, *next; chunk; chunk = next) {
        next = draft_next_chunk(draft, chunk);
        header.size_bytes += (uint32_t)draft_bytes_in(draft, chunk);
    }
    if (!add_header(new, &header)) return;
    size_t left_bytes = header.size_bytes;
    for (const struct chunk *chunk = first; chunk && left_bytes; chunk = draft_next_chunk(draft, chunk)) {
        size_t in_chunk_bytes = draft_bytes_in(draft, chunk), size_bytes = MIN(in_chunk_bytes, left_bytes);
        replacement_add(new, chunk->records, size_bytes);
        left_bytes -= size_bytes;
    }
}

static long write_recording(struct replacement *new, struct saving *saving) {
    uint32_t label_bytes = session.shared->label_bytes;
    label_bytes = MIN(label_bytes, (uint32_t)MAX_LABEL_BYTES);
    replacement_begin(new, session.file);
    replacement_add(new, session.shared->label, label_bytes);

    size_t at = 0;
    for (const struct chunk *first; (first = draft_next_track(&saving->draft, &at));)
        if (is_renewed(saving, tally_of(saving, first->command, false))) add_fresh_track(new, &saving->draft, first);
    struct tracks tracks = saving->old_tracks;
    struct track_header header;
    for (const uint8_t *records; (records = tracks_next(&tracks, &header));) {
        if (is_renewed(saving, tally_of(saving, header.command, false)) || header.age++ >= OLDEST_TRACK_SAVES) continue;
        if (add_header(new, &header)) replacement_add(new, records, header.size_bytes);
    }
    return replacement_finish(new, session.file, label_bytes);
}

// An errand.
static void store(void *context) {
    struct saving *saving = context;
    struct replacement new;
    if (command_is_in_cache(session.file)) saving->error = folders_make(session.file, session.shared->missing_folders);
    if (!saving->error) saving->error = write_recording(&new, saving);
}

static long save_news(struct saving *saving) {
    count_tracks(saving);
    uint32_t digest = digest_of_news(saving);
    // One try is enough, also where it fails.
    if (atomic_exchange(&session.shared->saved_digest, digest) == digest) return 0;
    long error = errand_run(store, saving);
    return error ? error : saving->error;
}

static long save_draft(struct saving *saving) {
    for (size_t at = 0; draft_next_track(&saving->draft, &at);) saving->left++;
    if (!saving->left) return 0;
    saving->slot_count = 2 * saving->left;
    size_t size_bytes = saving->slot_count * sizeof *saving->slots;
    if (!(saving->slots = heap_allocate(size_bytes))) return -ENOMEM;
    memset(saving->slots, 0, size_bytes);
    long error = save_news(saving);
    heap_free(saving->slots, size_bytes);
    return error;
}

static long save(bool is_midway) {
    size_t used_bytes = session.shared->draft_used_bytes, draft_bytes = MIN(used_bytes, session.draft_bytes);
    // After a chroot, the name would be another file's.
    if (!draft_bytes || session_is_confined() || !same_identity(identity_at(AT_FDCWD, "/"), session.root_directory))
        return 0;
    size_t size_bytes = session.draft_start + draft_bytes;
    uint8_t *whole = segment_borrow(size_bytes);
    if (!whole) return -ENOMEM;
    const uint8_t *tracks = whole + session.tracks_start;
    long error = save_draft(&(struct saving){
        {whole + session.draft_start, draft_bytes}, {tracks, tracks + session.tracks_bytes}, .is_midway = is_midway});
    segment_give_back(whole, size_bytes);
    return error;
}

// ---- When ----

// A recording in an image, or in a folder that is shared, is there to be replayed. And a command may remove the cache.
static bool is_expected(long error) {
    if (error == -ENOENT) return command_is_in_cache(session.file) && session.shared->missing_folders <= OWN_FOLDERS;
    return session.shared->had_recording && (error == -EROFS || error == -EACCES);
}

static void report(long error) {
    static atomic_bool has_told_of_error, has_told_of_limit;
    if (error && !is_expected(error) && !atomic_exchange(&has_told_of_error, true))
        session_tell("cannot save", error == -EPERM ? "its folder is not this user's" : text_of_error(error));
    if (session.shared->is_full && !atomic_exchange(&has_told_of_limit, true))
        session_tell("stopped recording to", "it has reached the limit of 20 MiB, so later calls will not be replayed");
}

static bool may_save(void) { return session_check_user() && session.draft_bytes; }
static bool has_duty(void) { return session.shared->root_process == sys(getpid, 0) || segment_is_ours_alone(); }

void save_before_leaving(void) {
    if (may_save() && has_duty()) report(save(false));
}

void save_so_far(void) {
    if (may_save() && has_duty()) report(save(true));
}

void save_if_due(int64_t time_ns) {
    struct shared *shared = session.shared;
    if (session.is_root && atomic_load_explicit(&shared->is_full, memory_order_relaxed)) report(0);
    int64_t due_ns = atomic_load_explicit(&shared->next_save_ns, memory_order_relaxed);
    if (time_ns < due_ns || !may_save()) return;
    if (atomic_compare_exchange_strong(&shared->next_save_ns, &due_ns, time_ns + (time_ns - shared->start_ns)))
        report(save(true));
}
