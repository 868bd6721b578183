// foreactor's C interface: two functions for programs, and then what compiled plugins call.
//
// Everything is declared weak, so that a program or a plugin loads without the library.
#pragma once

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define FOREACTOR_API __attribute__((weak, visibility("default")))

// Hides the calling thread's calls from the graph with this id, until it is resumed. Pauses nest.
// Without the library these are null: write `if (foreactor_pause) foreactor_pause(3);`.
FOREACTOR_API void foreactor_pause(unsigned id);
FOREACTOR_API void foreactor_resume(unsigned id);

// ---- Compiled plugins ----
//
// Plugins that users have compiled must load in every later release. So lists below grow only at
// their ends, and any other change takes a new version, which the library accepts beside the old.
#define FOREACTOR_ABI_VERSION 1

struct foreactor_object; // counted by reference, and owned by the library
struct foreactor_strand; // a thread of control in a graph; it stops at a barrier while others go on

// With no owner, a number or an address. With one, the object or a place in it.
typedef struct {
    struct foreactor_object *owner;
    double number;
} foreactor_value;

// A graph's function keeps all of its state in `slots` and `*resume`, which start as zeros after
// the arguments. So it can return at any step, and be called again to go on.
struct foreactor_function {
    void (*code)(struct foreactor_strand *, unsigned *resume, foreactor_value *slots);
    unsigned slot_count;
};

// With their arguments.
enum foreactor_call_kind {
    FOREACTOR_OPEN,         // directory, path, flags, mode
    FOREACTOR_CLOSE,        // file
    FOREACTOR_STAT,         // directory, path, flags; or file, "", 0
    FOREACTOR_READLINK,     // directory, path
    FOREACTOR_READ,         // file, size, offset (-1 for the file's position)
    FOREACTOR_WRITE,        // file, size, offset (the same), bytes
    FOREACTOR_LSEEK,        // file, offset, whence
    FOREACTOR_FSYNC,        // file
    FOREACTOR_UNLINK,       // directory, path
    FOREACTOR_WARM_RANGE,   // file, size, offset
    FOREACTOR_WARM_MAPPING, // address, size
    FOREACTOR_MAY_LEAVE,
};

// A call node.
struct foreactor_site {
    enum foreactor_call_kind kind;
    bool result_used;
    bool is_peek; // the graph's own call, and no prediction. It lies in what was padding.
    const char *file;
    unsigned line;
};

// Everything else that a graph cannot compute with numbers alone.
enum foreactor_primitive {
    FOREACTOR_OK,           // call
    FOREACTOR_RESULT,       // call: a stat's size, a read's count or a seek's offset
    FOREACTOR_FILE_TYPE,    // stat or entry: the S_IFMT bits
    FOREACTOR_LIST,         // directory
    FOREACTOR_WARM,         // file
    FOREACTOR_SORTED,       // list, order
    FOREACTOR_COUNT,        // list
    FOREACTOR_ELEMENT,      // list, index
    FOREACTOR_NAME,         // entry
    FOREACTOR_GUESS,        // choices
    FOREACTOR_TEXT_AT,      // memory
    FOREACTOR_TEXT_OF,      // whole number
    FOREACTOR_TEXT_LENGTH,  // text
    FOREACTOR_TEXT_BYTE,    // text, index
    FOREACTOR_TEXT_JOIN,    // text, text
    FOREACTOR_TEXT_SLICE,   // text, start, end
    FOREACTOR_TEXT_PAD,     // text, length, filler
    FOREACTOR_TEXT_COMPARE, // text, text
    FOREACTOR_TEXT_FIND,    // text, part
    FOREACTOR_TEXT_STARTS,  // text, part
    FOREACTOR_TEXT_ENDS,    // text, part
    FOREACTOR_BUFFER,       // size
    FOREACTOR_COPY,         // target, source, size
    FOREACTOR_LOAD,         // memory, scalar
    FOREACTOR_STORE,        // memory, scalar, number
    FOREACTOR_ADDRESS,      // memory or text, for a helper
    FOREACTOR_LEVELS_BELOW, // directory
    FOREACTOR_ARGUMENTS,
    FOREACTOR_TRUST,   // call
    FOREACTOR_TEXT_IN, // memory, size
    FOREACTOR_RECORDS, // memory, size
};

// How a number is stored: its size in bytes, and these. The first two exclude each other.
enum { FOREACTOR_SIGNED = 16, FOREACTOR_FLOAT = 32, FOREACTOR_BIG_ENDIAN = 64 };

enum foreactor_trigger {
    FOREACTOR_ON_FUNCTION,
    FOREACTOR_ON_LIST,
    FOREACTOR_ON_START,
    FOREACTOR_ON_READ,
    FOREACTOR_ON_RECORDING,
    FOREACTOR_ON_NAMES,
    FOREACTOR_ON_OPEN,
    FOREACTOR_ON_MIRROR,
    FOREACTOR_ON_EACH,
    FOREACTOR_ON_SEEK,
};

struct foreactor_plugin {
    unsigned abi_version;
    unsigned id;
    const char *name;
    const char *const *programs; // ends with NULL; empty for every program
    enum foreactor_trigger trigger;
    bool serve;
    bool has_side_effects;
    bool polls_to_write;
    bool quiet_sockets;     // in what was padding, so it is false in plugins that were compiled without it
    unsigned ignored_kinds; // a bit for each foreactor_call_kind
    const struct foreactor_function *entry;
    const struct foreactor_site *sites;
    unsigned site_count;
    const uint8_t *parameters; // of a wrapped function: how each is stored
    unsigned parameter_count;
    // Only plugins for these two events are sure to have this field.
    const char *mark; // how the path ends, for FOREACTOR_ON_OPEN; how the file begins, for FOREACTOR_ON_SEEK
};

// From the plugin's constructor. The plugin must stay loaded.
FOREACTOR_API void foreactor_register(const struct foreactor_plugin *);

// Around a wrapped function. `frame` is an address in the wrapper's stack frame, which names this entry.
FOREACTOR_API void foreactor_enter(unsigned id, const void *frame, const uint64_t *arguments);
FOREACTOR_API void foreactor_leave(unsigned id, const void *frame);
// A wrapper may ask this first. If it gives true, the graph lets this entry pass, and neither call above is due.
FOREACTOR_API bool foreactor_skips(unsigned id);

// An address in moved code. Addresses here are the file's, before the loader has chosen where it lies.
struct foreactor_fixup {
    enum {
        FOREACTOR_FIXUP_ABSOLUTE, // 64 bits
        FOREACTOR_FIXUP_RELATIVE, // 32 bits of distance, on x86-64
        FOREACTOR_FIXUP_BRANCH,   // a whole instruction, on arm64
    } kind;
    unsigned at, from; // in the moved code: its place, and what a distance is measured from
    uint64_t target;
};

// How to lead a function to its wrapper, by a jump over its first instructions.
struct foreactor_patch {
    const char *name, *file_name; // of the function and its binary, for messages
    const char *build_id;         // in hexadecimal, or empty
    uint64_t address, size_bytes;
    uint32_t hash; // of the function's code: FNV-1a
    uint64_t jump_address;
    const uint8_t *moved; // does what the jump displaces, and goes on in the function
    unsigned moved_bytes;
    const struct foreactor_fixup *fixups;
    unsigned fixup_count;
    bool imitates_call;
    bool is_optional; // the loader leads most calls to the wrapper anyway
    bool pauses;      // the graph
    void (*wrapper)(void);
    void **real; // is given the address of the moved code
};

// From the plugin's constructor, once it has registered. False if the wrapper will not get the function's calls.
FOREACTOR_API bool foreactor_patch(unsigned id, const struct foreactor_patch *);

// When one of these gives false, the graph's function returns, and takes the same step again later.
FOREACTOR_API bool foreactor_predict(struct foreactor_strand *, unsigned site, foreactor_value *result,
                                     const foreactor_value *arguments);
FOREACTOR_API bool foreactor_evaluate(struct foreactor_strand *, enum foreactor_primitive, foreactor_value *result,
                                      const foreactor_value *arguments);
FOREACTOR_API bool foreactor_tick(struct foreactor_strand *); // on every back edge
// May follow a step that gave false, for messages.
FOREACTOR_API void foreactor_stopped_at(struct foreactor_strand *, const char *file, unsigned line);
FOREACTOR_API void foreactor_after_helper(struct foreactor_strand *, bool gave_address);

// After one of these the graph's function returns, with `*resume` at its next step. A fork is a
// call that nothing after it depends on.
FOREACTOR_API void foreactor_call(struct foreactor_strand *, const struct foreactor_function *, foreactor_value *result,
                                  unsigned count, const foreactor_value *arguments);
FOREACTOR_API void foreactor_fork(struct foreactor_strand *, const struct foreactor_function *, unsigned count,
                                  const foreactor_value *arguments);
FOREACTOR_API void foreactor_return(struct foreactor_strand *, foreactor_value);

FOREACTOR_API void foreactor_assign(foreactor_value *slot, foreactor_value);

#ifdef __cplusplus
}
#endif
