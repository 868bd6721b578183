// Reading ahead within one large file, which only warms the page cache.
//
// The kernel keeps one window of 128 KiB in flight, so a single reader gets a fraction of what remote storage can give.
// We advise it of more, through the program's own descriptor or mapping. Nothing is opened or closed: no lock is lost,
// no FUSE cache is emptied, and every page comes from the very file that the program opened.
//
// - A *run* of reads in order is kept ahead of by as many bytes as it has covered, up to a limit.
// - Scattered reads *rent*: their waits are added up. Once those reach a share of the time that fetching the rest would
//   take, and the file fits in memory, each further wait *buys* a step of it.
// - What is certain to be read, because one call asks for it or a recording has it, is fetched outright.
//
// follow/large_reads.c does this for descriptors, on the program's thread. follow/mappings.c does it on a helper, so
// nothing here uses thread-local storage.
#pragma once

#include "storage/mount.h"
#include "storage/page_map.h"

// In a mapping, ranges are of addresses.
struct readahead {
    int fd; // or -1 for a mapping
    struct range whole;
    const struct mount *mount;
    unsigned graph_id;
    int64_t fixed_bytes;          // the window, if the user has set it
    const atomic_bool *may_go_on; // looked at before each system call

    // The program's waits. Only those from before our first request say how long the storage takes.
    int64_t waited_ns, stall_ns;
    unsigned waits, scattered_waits;
    bool has_asked;
    int64_t lands_ns; // when the requests that nobody waits for should be over

    // Buying.
    struct range unbought;
    unsigned spared_waits;
    int64_t fetched_bytes, fetched_ns;
};

// These many waits took this long in all. The caller counts `scattered_waits`.
void readahead_note_waits(struct readahead *, unsigned count, int64_t waited_ns);
// These many scattered reads did not have to wait.
void readahead_note_hits(struct readahead *, unsigned count);

// Whether the kernel's own read-ahead has had its chance.
bool readahead_is_needed(const struct readahead *);
int64_t readahead_window_bytes(const struct readahead *);
// What should have been asked for beyond this run. It may be empty.
struct range readahead_beyond(const struct readahead *, struct range run);
// Starts the reads. It waits only for room among the file system's requests.
void readahead_ask(struct readahead *, struct range);

// Fetches from the front of these, for a bounded time, and takes off what has arrived. Returns how many are used up.
size_t readahead_fetch(struct readahead *, struct range *, size_t count);
// After a scattered wait: fetches a step of the whole file, if that pays.
void readahead_buy(struct readahead *);
// How much may be fetched long before its use.
int64_t readahead_room_bytes(void);

// The program has let go of the file. A server keeps it open until the last of our requests is over.
void readahead_end(const struct readahead *);
// When that is so for all such files, or 0 if it is already.
int64_t readahead_lands_ns(void);
