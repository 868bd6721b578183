#include "recording/segment.h"

#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/shm.h>
#include <sys/stat.h>

// A thread has a window for each of its chunks. The whole segment is mapped only before the program's own code runs.
enum { MAX_WINDOWS = 2048, BRIEF_ADDRESS_SHARE = 8 };

struct window {
    void *_Atomic start; // set last; NULL once it is blank
    uint32_t size_bytes;
    enum window_kind kind;
};

static struct {
    int id;
    size_t size_bytes;
    atomic_uint window_count;
} segment;

// The first is the head.
static struct window windows[MAX_WINDOWS];

size_t segment_round_up(size_t size_bytes) { return roundup(size_bytes, getauxval(AT_PAGESZ)); }
size_t segment_size_bytes(void) { return segment.size_bytes; }

static unsigned count_windows(void) {
    unsigned count = segment.window_count;
    return MIN(count, (unsigned)MAX_WINDOWS);
}

static void *remember(void *start, size_t size_bytes, enum window_kind kind) {
    unsigned index = segment.window_count++;
    if (index >= MAX_WINDOWS) return sys(munmap, start, size_bytes), NULL;
    windows[index].size_bytes = (uint32_t)size_bytes;
    windows[index].kind = kind;
    windows[index].start = start;
    return start;
}

static void blank(struct window *window) {
    void *start = atomic_exchange(&window->start, NULL);
    if (start)
        sys(mmap, start, window->size_bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
}

// The child may become another user by a call that we never see, and must not then watch what its parent adds.
static void after_fork_in_child(void) {
    for (unsigned i = 0; i < count_windows(); i++)
        if (windows[i].kind == WINDOW_PRIVATE) blank(&windows[i]);
}

void segment_leave(void) {
    for (unsigned i = 0; i < count_windows(); i++) blank(&windows[i]);
}

// ---- Attaching ----

// What pthread_atfork calls.
ONLY_IN_GLIBC int __register_atfork(void (*before)(void), void (*in_parent)(void), void (*in_child)(void),
                                    void *library);

bool segment_fits(size_t size_bytes) {
    struct rlimit limit = {0};
    return !sys(prlimit64, 0, RLIMIT_AS, NULL, &limit) && size_bytes <= limit.rlim_cur / BRIEF_ADDRESS_SHARE;
}

// shmat maps all or nothing.
static void *attach(int id, size_t size_bytes, size_t head_bytes) {
    head_bytes = segment_round_up(head_bytes);
    if (size_bytes < head_bytes || __register_atfork(NULL, NULL, after_fork_in_child, NULL)) return NULL;
    long start = sys(shmat, id, NULL, 0);
    if (start <= 0) return NULL;
    if (size_bytes > head_bytes) sys(munmap, start + head_bytes, size_bytes - head_bytes);
    segment.id = id;
    segment.size_bytes = size_bytes;
    return remember((void *)start, head_bytes, WINDOW_INHERITED);
}

// Linux lets others attach to a segment that has been removed, for as long as anybody has it.
void *segment_make(size_t size_bytes, size_t head_bytes, int *id) {
    *id = (int)sys(shmget, IPC_PRIVATE, size_bytes, IPC_CREAT | SHM_NORESERVE | S_IRUSR | S_IWUSR);
    if (*id < 0) return NULL;
    void *head = attach(*id, size_bytes, head_bytes);
    sys(shmctl, *id, IPC_RMID, NULL);
    return head;
}

void *segment_join(int id, int maker_process, size_t head_bytes) {
    struct shmid_ds about = {0};
    if (sys(shmctl, id, IPC_STAT, &about) || about.shm_perm.cuid != sys(geteuid, 0)) return NULL;
    return about.shm_cpid == maker_process && segment_fits(about.shm_segsz) ? attach(id, about.shm_segsz, head_bytes)
                                                                            : NULL;
}

// The kernel counts mappings, not processes.
bool segment_is_ours_alone(void) {
    unsigned long ours = 0;
    for (unsigned i = 0; i < count_windows(); i++) ours += windows[i].start != NULL;
    struct shmid_ds about = {0};
    return !sys(shmctl, segment.id, IPC_STAT, &about) && about.shm_nattch == ours;
}

// ---- Windows ----

// With an old size of 0, mremap makes a second mapping of the same memory.
void *segment_borrow(size_t size_bytes) {
    void *head = windows[0].start;
    long start = head && size_bytes <= segment.size_bytes ? sys(mremap, head, 0, size_bytes, MREMAP_MAYMOVE) : 0;
    return start > 0 ? (void *)start : NULL;
}

void segment_give_back(void *start, size_t size_bytes) { sys(munmap, start, size_bytes); }

void *segment_window(size_t offset_bytes, size_t size_bytes, enum window_kind kind) {
    size_t end_bytes = offset_bytes + size_bytes, skipped_bytes = offset_bytes & -getauxval(AT_PAGESZ);
    uint8_t *whole = size_bytes && segment.window_count < MAX_WINDOWS ? segment_borrow(end_bytes) : NULL;
    if (!whole) return NULL;
    if (skipped_bytes) sys(munmap, whole, skipped_bytes);
    return remember(whole + skipped_bytes, end_bytes - skipped_bytes, kind) ? whole + offset_bytes : NULL;
}
