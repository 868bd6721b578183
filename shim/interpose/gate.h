// The one way in. Each function that we stand in for has a row in table.h, which says what its arguments mean and
// which class it is of. The gate runs that class's hooks around the plain call.
//
// - Hooks may run before our constructor, after our destructor, in a signal handler, inside the program's allocator, or
//   in the child of vfork. So they take no lock that can fail to come free, and never call malloc unless libc would.
// - The plain call goes to the next definition of the same name, so that other preloaded libraries and glibc's own
//   fortify checks see what they would see without us.
// - Hooks may change `errno`. The gate leaves it as the plain call did.
#pragma once

#include <dirent.h>
#include <stdio.h>

#include "follow/observe.h"
#include "interpose/next.h"
#include "report/waits.h"

enum { MOST_ARGUMENTS = 7 };

// What a function returns, which says how it fails.
enum returns {
    RETURNS_INT,
    RETURNS_LONG,
    RETURNS_POINTER,
    RETURNS_FILE, // these two have a descriptor as their result
    RETURNS_DIR,
    RETURNS_OTHER,
};

// One call of the program's, from its entry until it returns.
struct invocation {
    const struct call_class *class;
    struct next *next;
    short number; // of the system call that does the same, or -1
    enum returns returns : 8;
    unsigned char open_changes; // see begin_change
    bool has_called_back;
    unsigned char own_arguments_start; // 1 in a call of `syscall`

    // On both architectures, integers and pointers are passed alike. The upper half of an `int` holds anything.
    long *arguments;
    long *rest;    // those from the one that its row leaves to its class
    void *stream;  // a FILE or a DIR
    int target_fd; // the second file, for a call that has two
    const char *target_path;
    struct observation seen;

    long value; // as the program gets it. `seen.call.result` has it as the kernel would give it.
    int errno_before, errno_after;
};

// Any hook may be NULL.
struct call_class {
    // The rules of coherence. They run for every call, and `self` may be NULL.
    void (*before)(struct invocation *);
    void (*after)(struct invocation *);
    // Prediction and timing, which have `self`. It must serve the call or end in make_plain_call.
    void (*observe)(struct invocation *);
    enum wait_kind waits;
    enum foreactor_call_kind kind;

    // In place of call_next. It runs even when the library is off, since a stream may have been served before that.
    void (*make)(struct invocation *);
    // After a failure, of which `tries` have been made. True to make the call again: see coherence/recovery.h.
    bool (*recover)(struct invocation *, unsigned tries);
};

long gate(struct invocation *);
// The hooks and the plain call, for write-behind to run once the writer allows it.
void pass_gate(struct invocation *);

// ---- For hooks ----

static inline struct call *call_of(struct invocation *invocation) { return &invocation->seen.call; }
static inline bool has_succeeded(const struct invocation *invocation) { return invocation->seen.call.result >= 0; }

// Calls the function that we stand in for, once, and takes its value.
void call_next(struct invocation *);
// Takes a value as libc gives it, with `errno`.
void take_value(struct invocation *, long value);
// The class's `make`, as often as its `recover` says.
void make_plain_call(struct invocation *);
// Hands over `seen.call.result`. False if there is no memory for a stream, and then nothing has been.
bool hand_over(struct invocation *);

// The usual ways to observe: show the call to graphs, unless the thread's data is cached; always show it; only time it.
void predict(struct invocation *);
void predict_always(struct invocation *);
void time_call(struct invocation *);

// Before the call changes or removes a file. No guess crosses it. A NULL path stands for `fd` itself.
void begin_change(struct invocation *, enum event_kind, int fd, const char *path);
// An `after` for calls that tell the program of what others have done.
void synchronise(struct invocation *);
// A `recover` for calls that read from a descriptor.
bool recover_read(struct invocation *, unsigned tries);

// As call_next, with a function of ours in place of the program's one that `argument` holds. Ours finds its call here.
// The program's may start another such call and leave that by a longjmp, so ours puts this back each time.
void call_back_through(struct invocation *, long *argument, void *ours);
extern THREAD_LOCAL struct callback {
    void *function; // the program's
    struct invocation *invocation;
} * innermost_callback;

// As fileno, which would set errno. A stream in memory leaves the field unset.
static inline int descriptor_of(const FILE *stream) {
    enum { HAS_FILE = 0x2000 }; // glibc's _IO_IS_FILEBUF
    return stream && stream->_flags & HAS_FILE ? stream->_fileno : -1;
}
