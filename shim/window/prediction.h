// A call that a graph predicts, from its prediction until the program makes it or passes it by.
#pragma once

#include "base/call.h"
#include "storage/writers.h"
#include "window/file.h"

// A place in a timeline: see graph/timeline.h.
struct node {
    struct node *previous, *next;
    bool is_strand;
};

struct prediction {
    struct job job; // calls on a name use their file's job instead
    struct node node;
    enum foreactor_call_kind kind;
    unsigned site;
    uint32_t hash;     // of its kind and its name or offset: see call_hash
    bool is_named;     // on a name, as opposed to an open file
    bool shares_file;  // with the call before, which is on the same name
    struct file *file; // NULL for a mapping or a weak edge
    int flags;         // or lseek's whence
    size_t size_bytes;
    int64_t offset_bytes; // or a mapping's address

    bool buffers;              // a read whose bytes we keep, and not only the page cache
    struct block *data;        // read, or to be written
    size_t data_offset;        // where a write's bytes start
    struct prediction *source; // the read that a write is linked to, until its bytes are known

    bool is_peek; // the graph makes it for its own use, so it is in no timeline
    bool issued;
    bool is_consumed; // the program has made it
    bool awaited;     // a strand needs its result
    bool unblocks;    // a strand or a later call waits for it
    bool pinned;      // a later write has been issued over it, so only the early result is right
    bool is_stale;    // an earlier write has been predicted since it was issued
    struct stamp stamp;
    unsigned version;     // of the file's contents when it was issued
    enum writers writers; // then

    // What a graph sees: the early result if that was a full success, or else the program's own.
    bool known;
    int64_t result;
    unsigned file_type;
};

extern const struct object_class prediction_class;

static inline struct prediction *prediction_of(struct node *node) {
    return CONTAINER_OF(node, struct prediction, node);
}
static inline uint32_t call_hash(enum foreactor_call_kind kind, uint32_t name_hash) {
    return name_hash + kind * 0x9e37u;
}

static inline bool prediction_has_effect(const struct prediction *prediction) {
    if (prediction->kind == FOREACTOR_OPEN) return opens_for_writing(prediction->flags);
    return prediction->kind == FOREACTOR_WRITE || prediction->kind == FOREACTOR_FSYNC ||
           prediction->kind == FOREACTOR_UNLINK;
}

static inline bool prediction_is_irrevocable(const struct prediction *prediction) {
    return prediction->issued && prediction_has_effect(prediction) &&
           (prediction->kind != FOREACTOR_OPEN || prediction->flags & O_CREAT);
}

// Advice is issued, but the program makes no such call.
static inline bool prediction_is_advice(const struct prediction *prediction) {
    return prediction->kind == FOREACTOR_WARM_RANGE || prediction->kind == FOREACTOR_WARM_MAPPING;
}

struct prediction *prediction_new(enum foreactor_call_kind, unsigned site);

// Sets `issued`, unless it must wait for something, or is of a kind that is never issued.
void prediction_issue(struct prediction *, struct window *, int priority);
// The job that carries the call out, or that it waits for, while one is in flight.
struct job *prediction_job(struct prediction *);
// Brings `known` up to date, and returns it.
bool prediction_poll(struct prediction *);
// Gives a linked write its bytes once the read has them. Returns whether it has any.
bool prediction_resolve_link(struct prediction *);
// Makes a stale read ready to be issued again, once it has completed.
void prediction_rewind(struct prediction *);

// Takes the result of the program's own call, where there was no early one.
void prediction_adopt(struct prediction *, const struct call *);
// The program has passed it by.
void prediction_drop(struct prediction *);

// From serve.c. True if `call->result` now holds the early result, and the plain call must not be made.
// `own_writes` counts those to its file that the graph has predicted.
bool prediction_serve(struct prediction *, struct window *, struct call *, unsigned own_writes);
bool prediction_is_servable_open(const struct prediction *);
