// Names from listings: the program walks a tree, and a run starts in the directory of the name that it has turned to.
#include "follow/names.h"

// The names that the program has seen in directories: a Bloom filter with one hash. It keeps a run from starting in a
// directory that the program only passes through.
static _Atomic uint8_t listed[16 << 10];

static THREAD_LOCAL struct trail trail;

// Every entry pays for this, so it goes by the word and looks only at the name's two ends.
static uint32_t quick_hash(const char *name, size_t length) {
    uint64_t start = 0, end = 0;
    if (length >= sizeof start) {
        memcpy(&start, name, sizeof start);
        memcpy(&end, name + length - sizeof end, sizeof end);
    } else if (length >= sizeof(uint32_t)) {
        memcpy(&start, name, sizeof(uint32_t));
        memcpy(&end, name + length - sizeof(uint32_t), sizeof(uint32_t));
    } else if (length) {
        start = (uint64_t)(uint8_t)name[0] << 16 ^ (uint64_t)(uint8_t)name[length / 2] << 8 ^
                (uint64_t)(uint8_t)name[length - 1];
    }
    return (uint32_t)(hash_identity((struct identity){0, start + length + hash_identity((struct identity){0, end})}));
}

static _Atomic uint8_t *byte_for(uint32_t hash) { return &listed[hash / 8 % sizeof listed]; }

// This runs for every entry even when all is cached, so it takes no locked instruction. A bit that
// is lost to another thread only delays a run.
static void watch_entry(const char *name) {
    uint32_t hash = quick_hash(name, strlen(name));
    uint8_t byte = atomic_load_explicit(byte_for(hash), memory_order_relaxed);
    atomic_store_explicit(byte_for(hash), byte | 1 << hash % 8, memory_order_relaxed);
}

bool name_was_listed(struct text name) {
    uint32_t hash = quick_hash(name.start, text_length(name));
    return atomic_load_explicit(byte_for(hash), memory_order_relaxed) >> hash % 8 & 1;
}

bool call_was_listed(const struct call *call) {
    struct text path = text_at_string(call->path);
    return name_was_listed(path_take_last(&path));
}

static void watch(const struct call *call) {
    if (call->kind == FOREACTOR_CLOSE || (call->kind == FOREACTOR_OPEN && call->result >= 0)) trail_note(&trail, call);
}

// A program that steps down from the top of its tree to each name never turns to a name further up, so its run must
// start there. The top's descriptor may be gone by now, so after a barren run the next one starts where the name is.
// A graph that knows its program predicts every step, and has no need to climb.
static struct name_run *start(struct name_prefetcher *names, const struct name *name) {
    struct trail way = {0};
    struct file *root;
    if (trail_leads_to(&trail, name->call) && names->barren_joins % 2)
        way = trail, root = names_import(trail.top_fd, text_at_string("."));
    else if (names->prefetcher.graph->knows_program)
        root = names_import(name->call->fd, name_directory_text(name));
    else
        root = names_root(names, name, name_was_listed, &way);
    struct name_run *run = names_start(names, root, NULL);
    if (run) run->trail = way;
    return run;
}

const struct name_source walks_source = {
    {NAME_HOOKS, .watch = watch, .watch_entry = watch_entry}, FOREACTOR_ON_LIST, call_was_listed, start};
