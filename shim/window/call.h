// A call that a graph predicts, from its prediction until the program makes it or passes it by.
#pragma once

#include "window/act.h"
#include "window/file.h"

// A place in a timeline: a ring of calls, in the program's order, and of the strands that will add more.
struct node {
    struct node *previous, *next;
    bool is_strand;
};

struct call {
    struct job job; // calls on a name use their file's errand instead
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

    bool buffers;        // a read whose bytes we keep, and not only the page cache
    struct block *data;  // read, or to be written
    size_t data_offset;  // where a write's bytes start
    struct call *source; // the read that a write is linked to, until its bytes are known

    bool issued;
    bool passed;   // the program has made it
    bool awaited;  // a strand needs its result
    bool unblocks; // a strand or a later call waits for it
    bool pinned;   // a later write has been issued over it, so only the early result is right
    bool spoiled;  // an earlier write has been predicted since it was issued
    struct stamp stamp;
    unsigned version; // of the file's contents when it was issued

    // What a graph sees: the early result if that was a full success, or else the program's own.
    bool known;
    int64_t result;
    unsigned file_type;
};

extern const struct object_class call_class;

static inline struct call *call_of(struct node *node) { return CONTAINER_OF(node, struct call, node); }
static inline uint32_t call_hash(enum foreactor_call_kind kind, uint32_t name_hash) {
    return name_hash + kind * 0x9e37u;
}

static inline bool opens_for_writing(int flags) { return flags & (O_ACCMODE | O_CREAT | O_TRUNC); }

static inline bool call_has_effect(const struct call *call) {
    if (call->kind == FOREACTOR_OPEN) return opens_for_writing(call->flags);
    return call->kind == FOREACTOR_WRITE || call->kind == FOREACTOR_FSYNC || call->kind == FOREACTOR_UNLINK;
}

static inline bool call_is_irrevocable(const struct call *call) {
    return call->issued && call_has_effect(call) && (call->kind != FOREACTOR_OPEN || call->flags & O_CREAT);
}

// Advice is issued, but the program makes no such call.
static inline bool call_is_advice(const struct call *call) {
    return call->kind == FOREACTOR_WARM_RANGE || call->kind == FOREACTOR_WARM_MAPPING;
}

struct call *call_new(enum foreactor_call_kind, unsigned site);

// Sets `issued`, unless it must wait for something, or is of a kind that is never issued.
void call_issue(struct call *, struct window *, int priority);
// The job that carries the call out, or that it waits for, while one is in flight.
struct job *call_job(struct call *);
// Brings `known` up to date, and returns it.
bool call_poll(struct call *);
// Gives a linked write its bytes once the read has them. Returns whether it has any.
bool call_resolve_link(struct call *);
// Makes a spoiled read ready to be issued again, once it has landed.
void call_rewind(struct call *);

// Takes the result of the program's own call, where there was no early one.
void call_adopt(struct call *, const struct act *);
// The program has passed it by.
void call_drop(struct call *);

// From serve.c. True if `act->result` now holds the early result, and the plain call must not be made.
bool call_serve(struct call *, struct window *, struct act *, unsigned version);
bool call_is_servable_open(const struct call *);
