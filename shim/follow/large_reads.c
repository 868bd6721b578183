// Reading ahead of the calls that go through the page cache: read, pread, stdio, sendfile and the like.
//
// The program's thread gives the advice itself, between its calls, so nothing is held that a close would have to end. A
// number may come to mean another file unseen, and is therefore examined anew before any advice.
#include "follow/follower.h"
#include "follow/large_files.h"

enum { READERS = 32 };

// A descriptor that has been waited for. Threads share it, as those of a pool take turns to read one file.
struct reader {
    atomic_int fd_plus_one;
    atomic_bool is_busy; // whoever finds it so goes without
    struct reading {
        struct readahead ahead;
        struct identity identity;
        unsigned quiet_reads; // since the last wait or request
        bool stops_short;     // its last call took less than it asked for, as one into a pipe does
        struct range run;
        int64_t asked_bytes, repeated_bytes; // where the requests beyond the run end
        // Evenly spaced reads: the last one, how many steps led there, and how many more have been asked for.
        int64_t offset_bytes, stride_bytes, strides, asked_strides;
    } reading;
};

static struct reader readers[READERS];

// ---- The table ----

static struct reader *reader_at(int fd) { return &readers[(unsigned)fd % READERS]; }
static bool has_reader(int fd) { return fd >= 0 && reader_at(fd)->fd_plus_one == fd + 1; }

static struct reading *enter(int fd) {
    struct reader *reader = reader_at(fd);
    if (fd < 0 || !thread_shows(graph_on(FOREACTOR_ON_READ)) || self->exact_runs || !thread_enter()) return NULL;
    if (atomic_exchange(&reader->is_busy, true)) return thread_leave(), NULL;
    if (atomic_exchange(&reader->fd_plus_one, fd + 1) != fd + 1) reader->reading = (struct reading){0};
    return &reader->reading;
}

static void leave(int fd) {
    reader_at(fd)->is_busy = false;
    thread_leave();
}

// What is known of another file is dropped.
static bool examine(struct reading *reading, int fd) {
    struct identity identity;
    bool suits = large_file_examine(fd, &reading->ahead, &identity);
    if (suits && (!identity_is_known(reading->identity) || same_identity(identity, reading->identity)))
        return reading->identity = identity, true;
    reader_at(fd)->fd_plus_one = 0;
    return false;
}

static void watch(const struct call *call) {
    int fd = call->kind == FOREACTOR_OPEN ? (int)call->result : call->kind == FOREACTOR_CLOSE ? call->fd : -1;
    if (USUALLY(!has_reader(fd)) || atomic_exchange(&reader_at(fd)->is_busy, true)) return;
    const struct reading *reading = &reader_at(fd)->reading;
    if (reading->asked_bytes > reading->run.end_bytes || reading->asked_strides) readahead_end(&reading->ahead);
    reader_at(fd)->fd_plus_one = 0;
    reader_at(fd)->is_busy = false;
}

const struct follower large_reads_follower = {.watch = watch};

// Writing would cost each child a copy of the page.
void transfers_forget(void) {
    for (struct reader *reader = readers; reader < readers + READERS; reader++)
        if (reader->is_busy) *reader = (struct reader){0};
}

// ---- Before a large call ----

static int64_t offset_of(const struct transfer *transfer) {
    return transfer->offset_bytes == AT_POSITION ? sys(lseek, transfer->fd, 0, SEEK_CUR) : transfer->offset_bytes;
}

// The first call may be the only one, so the storage is tried out. The start of the range may just have been read.
static bool prepare_for(struct reading *reading, struct transfer *transfer) {
    struct readahead *ahead = &reading->ahead;
    int64_t offset_bytes = reading->stops_short ? -1 : offset_of(transfer);
    if (offset_bytes < 0 || !examine(reading, transfer->fd)) return false;
    int64_t size_bytes = MIN(ahead->whole.end_bytes - offset_bytes, (int64_t)MIN(transfer->size_bytes, INT32_MAX));
    struct range range = {offset_bytes, offset_bytes + size_bytes};
    if (size_bytes < LEAST_RUN_BYTES) return false;
    if (offset_bytes >= reading->run.start_bytes && range.end_bytes <= reading->asked_bytes) return true;
    if (!readahead_is_needed(ahead)) {
        int64_t stall_ns =
            size_bytes < LARGE_CALL_BYTES ? 0 : large_file_probe(ahead->fd, offset_bytes + size_bytes / 2);
        if (!stall_ns) return false;
        readahead_note_waits(ahead, 1, stall_ns);
    }
    // A helper may be slow to start, so the first window does not wait for it.
    int64_t window_bytes = readahead_window_bytes(ahead);
    readahead_ask(ahead, (struct range){offset_bytes, offset_bytes + MIN(size_bytes, window_bytes)});
    if (size_bytes > window_bytes) transfer->mapping = mapping_fetch(ahead, range);
    return true;
}

// Most programs that ask for this much are at a small file or a cached one, and looking takes system calls.
void transfer_begin(struct transfer *transfer) {
    transfer->waited_ns = self->meter.total_waited_ns;
    if (USUALLY(transfer->size_bytes < LEAST_RUN_BYTES)) return;
    int64_t calls = (int64_t)self->meter.calls;
    bool may_look = backoff_allows(&self->large_calls, calls) || self->meter.calls_left;
    if (!has_reader(transfer->fd) && (transfer->size_bytes < LARGE_CALL_BYTES || !may_look)) return;
    struct reading *reading = enter(transfer->fd);
    if (!reading) return;
    if (prepare_for(reading, transfer)) {
        self->large_calls = (struct backoff){0};
    } else {
        backoff_fail(&self->large_calls, calls, 1, MOST_IGNORED_READS);
        if (!reading->ahead.waits && !reading->ahead.fixed_bytes) reader_at(transfer->fd)->fd_plus_one = 0;
    }
    leave(transfer->fd);
}

// ---- After a call ----

// A wait may mean that advice was dropped, so the nearest is repeated. Only once: on some kernels each drop leaves a
// page behind that is then read by itself.
static void follow_run(struct reading *reading, int fd, bool has_waited) {
    struct range wanted = readahead_beyond(&reading->ahead, reading->run);
    struct range again = {MAX(wanted.start_bytes, reading->repeated_bytes),
                          has_waited ? MIN(wanted.start_bytes + 2 * ADVICE_BYTES, reading->asked_bytes) : 0};
    wanted.start_bytes = MAX(wanted.start_bytes, reading->asked_bytes);
    if ((range_bytes(wanted) <= 0 && range_bytes(again) <= 0) || !examine(reading, fd)) return;
    readahead_ask(&reading->ahead, again);
    readahead_ask(&reading->ahead, wanted);
    reading->repeated_bytes = MAX(reading->repeated_bytes, again.end_bytes);
    reading->asked_bytes = MAX(reading->asked_bytes, wanted.end_bytes);
    reading->quiet_reads = 0;
}

static void follow_strides(struct reading *reading, int fd, struct range read) {
    int64_t stride_bytes = read.start_bytes - reading->offset_bytes;
    bool is_even = stride_bytes == reading->stride_bytes;
    reading->strides = is_even ? reading->strides + 1 : 0;
    reading->asked_strides = is_even ? MAX(reading->asked_strides - 1, 0) : 0;
    reading->offset_bytes = read.start_bytes;
    reading->stride_bytes = stride_bytes;
    if (reading->strides < LEAST_RUN_CALLS || !readahead_is_needed(&reading->ahead) || !examine(reading, fd)) return;

    int64_t most_strides = readahead_window_bytes(&reading->ahead) / MAX(range_bytes(read), ADVICE_BYTES);
    while (reading->asked_strides < MIN(reading->strides, most_strides)) {
        int64_t start_bytes = read.start_bytes + ++reading->asked_strides * stride_bytes;
        readahead_ask(&reading->ahead, (struct range){start_bytes, start_bytes + range_bytes(read)});
    }
    reading->quiet_reads = 0;
}

static void follow(struct reading *reading, int fd, struct range read, int64_t waited_ns) {
    int64_t gap_bytes = read.start_bytes - reading->run.end_bytes;
    int64_t slack_bytes = MAX(range_bytes(read), LARGE_READ_BYTES);
    bool goes_on = reading->run.end_bytes && read.start_bytes >= reading->run.start_bytes &&
                   gap_bytes >= -slack_bytes && gap_bytes <= slack_bytes;
    // A large read waits once for each of the kernel's windows.
    unsigned waits = waited_ns ? (unsigned)howmany(range_bytes(read), LEAST_RUN_BYTES) : 0;
    readahead_note_waits(&reading->ahead, waits, waited_ns);
    if (goes_on) {
        reading->run.end_bytes = MAX(reading->run.end_bytes, read.end_bytes);
        return follow_run(reading, fd, waited_ns);
    }
    reading->run = read;
    reading->asked_bytes = reading->repeated_bytes = 0;
    follow_strides(reading, fd, read);
    if (!waited_ns) return readahead_note_hits(&reading->ahead, 1);
    if (++reading->ahead.scattered_waits >= WAITS_TO_BUY && examine(reading, fd)) readahead_buy(&reading->ahead);
}

bool transfer_end(struct transfer *transfer, int64_t size_bytes, bool was_predicted) {
    if (RARELY(!settings.on)) return false;
    bool was_asked_for = transfer->mapping;
    if (RARELY(transfer->mapping)) mapping_close(transfer->mapping);
    if (!meter_is_skipping(&self->meter)) mappings_resume();
    int64_t waited_ns = self->meter.total_waited_ns - transfer->waited_ns;
    int fd = transfer->fd;
    if (USUALLY(!waited_ns && !has_reader(fd) && !settings.any_fixed_depth) || size_bytes <= 0 || was_predicted)
        return false;

    bool is_new = !has_reader(fd);
    struct reading *reading = enter(fd);
    if (!reading) return false;
    int64_t start_bytes = offset_of(transfer) - (transfer->offset_bytes == AT_POSITION ? size_bytes : 0);
    reading->quiet_reads = waited_ns ? 0 : reading->quiet_reads + (reading->asked_bytes <= start_bytes);
    reading->stops_short = (size_t)size_bytes < transfer->size_bytes / 2;
    if (reading->quiet_reads > MOST_IGNORED_READS) {
        reader_at(fd)->fd_plus_one = 0;
    } else if (!is_new || examine(reading, fd)) {
        graph_count_call(graph_on(FOREACTOR_ON_READ));
        was_asked_for |= start_bytes < reading->asked_bytes || reading->asked_strides || reading->ahead.fetched_bytes;
        stats_add(reading->ahead.graph_id, COUNT_WARMED, was_asked_for);
        follow(reading, fd, (struct range){MAX(start_bytes, 0), start_bytes + size_bytes}, waited_ns);
    }
    leave(fd);
    return was_asked_for;
}
