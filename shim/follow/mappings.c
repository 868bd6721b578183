// Reading ahead of page faults, and of one call that is larger than a window. The program makes no call meanwhile, so a
// helper does it, through the mapping.
//
// The helper learns that pages are being waited for from the count of major faults, and which have been touched from
// the page map. It holds the file only during a step, under the mapping's lock, and an unmapping waits for that.
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "base/context.h"
#include "base/heap.h"
#include "base/host.h"
#include "control/budget.h"
#include "engine/event.h"
#include "follow/large_files.h"
#include "recording/touches.h"
#include "storage/page_map.h"

enum { MAPPINGS = 64 };
enum mark { TOUCHED = 1, ASKED = 2 };

struct mapping {
    atomic_uint users; // the program and a helper. With none, the place is free.
    atomic_bool is_open;
    _Atomic int64_t start_bytes, end_bytes; // its addresses
    atomic_bool is_slow;                    // so it is worth watching
    struct touches *_Atomic touches;        // with `--learn`

    struct lock lock;
    struct event closed;
    bool is_ours; // we have mapped it, and have yet to unmap it
    struct request request;
    struct readahead ahead;

    // The helper's, and set up anew each time that one starts.
    struct watching {
        struct block *foreseen; // ranges
        size_t foreseen_count, foreseen_done;
        struct block *marks;   // a byte for each of the kernel's windows
        int64_t section_bytes; // where the next look starts
        long faults;
        int64_t fault_ns, active_ns; // when the program was last seen to wait, and to touch anything
        int64_t pause_ns;
    } watching;
};

static struct mapping mappings[MAPPINGS];
static atomic_uint mappings_used; // the places from here on have never been
static atomic_bool any_unwatched;

#define FOR_EACH_MAPPING(mapping)                                                                                      \
    for (struct mapping *mapping = mappings; mapping < mappings + mappings_used; mapping++)

static long major_faults(int whose) {
    struct rusage usage = {0};
    sys(getrusage, whose, &usage);
    return usage.ru_majflt;
}

// Its holder may hang on a server, or have left by a longjmp.
static bool take_lock(struct mapping *mapping) {
    struct timespec deadline = timespec_of(now_ns() + HANG_NS);
    return lock_take_by(&mapping->lock, &deadline);
}

// ---- On a helper ----

static long others_faults(void) { return major_faults(RUSAGE_SELF) - major_faults(RUSAGE_THREAD); }

// What one look at the page map finds.
struct look {
    struct mapping *mapping;
    struct range run;   // of touched windows, up to the latest
    bool run_has_grown; // since the last look
    unsigned new_windows, scattered_windows;
    bool has_runs;
};

static char *marks_at(const struct mapping *mapping, int64_t address) {
    return &mapping->watching.marks->bytes[(address - mapping->ahead.whole.start_bytes) / READAHEAD_BYTES];
}

static void end_run(struct look *look) {
    struct readahead *ahead = &look->mapping->ahead;
    struct range wanted = look->run_has_grown ? readahead_beyond(ahead, look->run) : (struct range){0};
    for (int64_t at = wanted.start_bytes, end; at < wanted.end_bytes; at = end) {
        end = MIN((at & -ADVICE_BYTES) + ADVICE_BYTES, wanted.end_bytes);
        char *marks = marks_at(look->mapping, end - 1);
        if (!*marks) readahead_ask(ahead, (struct range){at, end});
        *marks |= ASKED;
    }
    look->has_runs |= look->run_has_grown;
    look->run_has_grown = false;
}

static void note_touched(struct range pages, void *context) {
    struct look *look = context;
    int64_t origin = look->mapping->ahead.whole.start_bytes;
    for (int64_t at = pages.start_bytes - (pages.start_bytes - origin) % READAHEAD_BYTES; at < pages.end_bytes;
         at += READAHEAD_BYTES) {
        if (at > look->run.end_bytes) end_run(look), look->run.start_bytes = at;
        look->run.end_bytes = at + READAHEAD_BYTES;
        char *marks = marks_at(look->mapping, at);
        if (*marks & TOUCHED) continue;
        bool goes_on = range_bytes(look->run) > LEAST_RUN_BYTES;
        *marks |= TOUCHED;
        look->new_windows++;
        look->scattered_windows += !goes_on;
        look->run_has_grown = goes_on;
    }
}

// A huge mapping is looked at a section at a time. Faults may be in other mappings, so only as many count as there are
// new places in this one. The time between them stands for their length.
static bool look_at(struct mapping *mapping, long faults, int64_t time_ns) {
    struct watching *watching = &mapping->watching;
    struct readahead *ahead = &mapping->ahead;
    int64_t start_bytes = ahead->whole.start_bytes + watching->section_bytes;
    struct range section = {start_bytes, MIN(start_bytes + PAGE_MAP_SECTION_BYTES, ahead->whole.end_bytes)};
    struct look look = {mapping};
    if (!page_map_visit(section, note_touched, &look)) return false;
    end_run(&look);
    if (!look.has_runs)
        watching->section_bytes =
            section.end_bytes < ahead->whole.end_bytes ? section.end_bytes - ahead->whole.start_bytes : 0;
    watching->pause_ns = (now_ns() - time_ns) * LOOKING_SHARE * (look.new_windows ? 1 : mappings_used);
    if (look.new_windows) watching->active_ns = time_ns;
    if (ahead->has_asked) stats_add(ahead->graph_id, COUNT_WARMED, look.new_windows);

    unsigned waits = (unsigned)MIN(faults, look.new_windows), scattered_waits = MIN(waits, look.scattered_windows);
    if (waits) readahead_note_waits(ahead, waits, MIN(time_ns - watching->fault_ns, PATIENCE_NS) * waits / faults);
    readahead_note_hits(ahead, look.new_windows - waits);
    ahead->scattered_waits += scattered_waits;
    if (scattered_waits) readahead_buy(ahead);
    return true;
}

// False when there is nothing more to do.
static bool take_step(struct mapping *mapping) {
    struct watching *watching = &mapping->watching;
    watching->pause_ns = 0;
    if (watching->foreseen_done < watching->foreseen_count) {
        struct range *rest = (struct range *)watching->foreseen->bytes + watching->foreseen_done;
        watching->foreseen_done +=
            readahead_fetch(&mapping->ahead, rest, watching->foreseen_count - watching->foreseen_done);
        return true;
    }
    if (!watching->marks) return false;
    int64_t time_ns = now_ns();
    long faults = others_faults() - watching->faults;
    watching->faults += faults;
    // In a run, only the first fault need be a major one.
    if ((faults > 0 || mapping->ahead.waits) && !look_at(mapping, MAX(faults, 0), time_ns))
        return mapping->is_slow = false;
    if (faults > 0) watching->fault_ns = time_ns;
    int64_t idle_ns = time_ns - watching->active_ns;
    watching->pause_ns = MAX(watching->pause_ns, MIN(MAX(idle_ns / LOOKING_SHARE, SHORTEST_LOOK_NS), LONGEST_LOOK_NS));
    return idle_ns < WATCH_NS;
}

static void unmap_if_ours(struct mapping *mapping) {
    if (mapping->is_ours) sys(munmap, mapping->start_bytes, mapping->end_bytes - mapping->start_bytes);
    mapping->is_ours = false;
}

// A long pause is taken in parts, between which the helpers can be stopped.
static int64_t run_step(struct request *request) {
    struct mapping *mapping = CONTAINER_OF(request, struct mapping, request);
    unsigned seen = mapping->closed.count;
    int64_t pause_ns = MIN(mapping->watching.pause_ns, LONGEST_LOOK_NS);
    if (pause_ns && mapping->is_open) event_wait(&mapping->closed, seen, pause_ns);
    if ((mapping->watching.pause_ns -= pause_ns)) return mapping->is_open;
    if (!take_lock(mapping)) return false;
    bool goes_on = mapping->is_open && take_step(mapping);
    lock_drop(&mapping->lock);
    return goes_on;
}

static struct request *after_step(struct request *request) {
    if (request->result > 0) return request;
    struct mapping *mapping = CONTAINER_OF(request, struct mapping, request);
    release(mapping->watching.foreseen);
    release(mapping->watching.marks);
    if (take_lock(mapping)) unmap_if_ours(mapping), lock_drop(&mapping->lock);
    if (mapping->is_open && mapping->is_slow) any_unwatched = true;
    mapping->users--;
    return NULL;
}

// ---- On the program's threads ----

// Starting helpers allocates.
static struct engine *engine_for(const struct readahead *ahead) {
    if (thread_context != CONTEXT_PROGRAM || host_may_be_in_handler()) return NULL;
    thread_become_host();
    return helpers_engine(&graph_on(FOREACTOR_ON_READ)->helpers, ahead->stall_ns);
}

// The helper takes over one of `users`, and the reference to `foreseen`.
static void start_helper(struct engine *engine, struct mapping *mapping, struct block *foreseen, size_t count) {
    static const struct operation operation = {run_step, NULL};
    size_t windows = (size_t)howmany(range_bytes(mapping->ahead.whole), READAHEAD_BYTES);
    struct block *marks = mapping->is_slow ? block_new(windows) : NULL;
    if (marks) memset(marks->bytes, 0, windows);
    int64_t time_ns = now_ns();
    mapping->watching = (struct watching){foreseen,
                                          count,
                                          .marks = marks,
                                          .faults = major_faults(RUSAGE_SELF),
                                          .fault_ns = time_ns,
                                          .active_ns = time_ns};
    mapping->request = (struct request){&operation, .done = after_step};
    engine_submit(engine, &mapping->request);
}

static struct mapping *mapping_new(const struct readahead *like, uintptr_t address, int64_t size_bytes) {
    for (unsigned place = 0; place < MAPPINGS; place++) {
        struct mapping *mapping = &mappings[place];
        if (!atomic_compare_exchange_strong(&mapping->users, &(unsigned){0}, 1)) continue;
        for (unsigned used = mappings_used;
             used <= place && !atomic_compare_exchange_weak(&mappings_used, &used, place + 1);)
            continue;
        mapping->ahead = (struct readahead){-1,
                                            {(int64_t)address, (int64_t)address + size_bytes},
                                            like->mount,
                                            like->graph_id,
                                            like->fixed_bytes,
                                            &mapping->is_open,
                                            .stall_ns = like->stall_ns};
        mapping->start_bytes = mapping->ahead.whole.start_bytes;
        mapping->end_bytes = mapping->ahead.whole.end_bytes;
        mapping->is_slow = false;
        mapping->touches = NULL;
        return mapping;
    }
    return NULL;
}

static void open_and_watch(struct mapping *mapping, struct engine *engine, struct block *foreseen, size_t count) {
    mapping->users += !!engine;
    mapping->is_open = true;
    if (engine) return start_helper(engine, mapping, foreseen, count);
    release(foreseen);
    if (mapping->is_slow) any_unwatched = true;
}

// A helper that hangs keeps the lock, and unmaps what is ours when it comes back.
void mapping_close(struct mapping *mapping) {
    if (!atomic_exchange(&mapping->is_open, false)) return;
    event_post(&mapping->closed, 1);
    if (take_lock(mapping)) {
        unmap_if_ours(mapping);
        readahead_end(&mapping->ahead);
        if (mapping->touches && thread_enter()) touches_record(mapping->touches), thread_leave();
        release(mapping->touches);
        mapping->touches = NULL;
        lock_drop(&mapping->lock);
    }
    mapping->users--;
}

// Helpers do not start once memory is locked, so the mapping is not filled at once. The call's progress cannot be seen,
// so no more is fetched than can wait in memory.
struct mapping *mapping_fetch(const struct readahead *ahead, struct range range) {
    int64_t offset_bytes = range.start_bytes & -READAHEAD_BYTES, room_bytes = readahead_room_bytes();
    int64_t size_bytes = MIN(range.end_bytes - offset_bytes, room_bytes);
    struct engine *engine = size_bytes < budget_limit_heap() ? engine_for(ahead) : NULL;
    if (!engine) return NULL;
    struct block *foreseen = block_new(sizeof range);
    long address = foreseen ? sys(mmap, NULL, size_bytes, PROT_READ, MAP_PRIVATE, ahead->fd, offset_bytes) : -ENOMEM;
    struct mapping *mapping = address > 0 ? mapping_new(ahead, (uintptr_t)address, size_bytes) : NULL;
    if (mapping) {
        sys(madvise, address, size_bytes, MADV_DONTFORK);
        mapping->is_ours = true;
        memcpy(foreseen->bytes, &mapping->ahead.whole, sizeof range);
        open_and_watch(mapping, engine, foreseen, 1);
    } else {
        if (address > 0) sys(munmap, address, size_bytes);
        release(foreseen);
    }
    engine_free(engine);
    return mapping;
}

// Any page of a remote file may have to be waited for. A disk is tried out.
static bool add(int fd, int64_t offset_bytes, uintptr_t address, int64_t size_bytes) {
    struct readahead file = {0};
    if (!large_file_examine(fd, &file, &(struct identity){0})) return false;
    size_bytes = MIN(size_bytes, file.whole.end_bytes - offset_bytes);
    if (size_bytes < LARGE_CALL_BYTES) return false;
    bool is_slow =
        mount_is_remote(file.mount) || file.fixed_bytes || large_file_probe(fd, offset_bytes + size_bytes / 2);
    struct mapping *mapping = is_slow || settings.learns ? mapping_new(&file, address, size_bytes) : NULL;
    if (!mapping) return false;
    graph_count_call(graph_on(FOREACTOR_ON_READ));
    mapping->is_slow = is_slow;
    mapping->touches = settings.learns ? touches_new(fd, offset_bytes, mapping->ahead.whole) : NULL;
    size_t count = 0;
    struct block *foreseen =
        is_slow && mapping->touches ? touches_recall(mapping->touches, readahead_room_bytes(), &count) : NULL;
    struct engine *engine = is_slow ? engine_for(&file) : NULL;
    open_and_watch(mapping, engine, foreseen, count);
    if (engine) engine_free(engine);
    return true;
}

static bool enter(void) {
    return thread_attach() && thread_shows(graph_on(FOREACTOR_ON_READ)) && !self->exact_runs && thread_enter();
}

bool mappings_add(int fd, int64_t offset_bytes, uintptr_t address, size_t size_bytes) {
    if (size_bytes < LARGE_CALL_BYTES || !enter()) return false;
    bool is_added = add(fd, offset_bytes, address, (int64_t)size_bytes);
    thread_leave();
    return is_added;
}

void mappings_remove(uintptr_t address, size_t size_bytes) {
    FOR_EACH_MAPPING(mapping) {
        bool overlaps =
            (uintptr_t)mapping->end_bytes > address && (uintptr_t)mapping->start_bytes < address + size_bytes;
        if (overlaps && mapping->is_open && host_is_this_process()) mapping_close(mapping);
    }
}

// A place that has users is not given to another mapping.
static void resume(struct mapping *mapping) {
    if (!mapping->is_open || !atomic_compare_exchange_strong(&mapping->users, &(unsigned){1}, 2)) return;
    struct engine *engine = mapping->is_open && mapping->is_slow ? engine_for(&mapping->ahead) : NULL;
    if (!engine) return (void)mapping->users--;
    start_helper(engine, mapping, NULL, 0);
    engine_free(engine);
}

void mappings_resume(void) {
    static _Atomic int64_t next_ns;
    static atomic_long known_faults;
    if (USUALLY(!any_unwatched) || self->meter.last_ns < next_ns || !enter()) return;
    next_ns = self->meter.last_ns + LONGEST_LOOK_NS;
    long faults = major_faults(RUSAGE_SELF);
    if (faults != atomic_exchange(&known_faults, faults) && atomic_exchange(&any_unwatched, false))
        FOR_EACH_MAPPING(mapping) resume(mapping);
    thread_leave();
}

void mappings_record(void) {
    FOR_EACH_MAPPING(mapping) {
        if (!mapping->touches || !take_lock(mapping)) continue;
        if (mapping->is_open && mapping->touches) touches_record(mapping->touches);
        lock_drop(&mapping->lock);
    }
}

// Our own mappings are not inherited.
void mappings_forget(void) {
    FOR_EACH_MAPPING(mapping) {
        mapping->users = mapping->is_open = mapping->is_open && mapping->is_slow;
        mapping->is_ours = false;
        mapping->lock.state = LOCK_FREE;
        mapping->touches = NULL;
        any_unwatched |= mapping->is_open;
    }
}
