// Why early work never changes a program's results.
//
// THE RULES
//
// 1. One gate. Every intercepted call passes interpose/gate.c, however it is spelled. It may skip prediction and
//    timing. It never skips these rules, and it does the same with counters on. A function of stdio that its buffer can
//    answer is no call.
//
// 2. On the program's thread we touch no path but the program's own, the kernel's files in /proc and /sys, and the
//    reports and recordings that the user has asked for. We may wait there for a helper, for a bounded time. We open no
//    other file in the program's table but to serve it, and keep none there across its call but the channels.
//
// 3. Warm if warming will do. The kernel keeps its caches right, and we do not. A result is served only where the table
//    of file systems allows it, and that allows it only where warming leaves most of the wait.
//
// 4. `may_serve` alone decides whether a result may be served. It must be one that a plain call, with the caller's
//    present rights, could have given in the last second. It must be later than any change that this process has made,
//    and than its last synchronisation with another.
//
// 5. A served file is one version. It was read whole and did not change meanwhile, or was not read at all. Only the
//    graph of a wrapped function, which says what the program will read, may have read a part. That version is in the
//    page cache, and lasts as long as the kernel keeps it there.
//
// 6. Being bypassed costs speed, never results. A served descriptor is as a fresh open would be, by whatever route the
//    program reaches it. A server is sent nothing that an ordinary reader would not send it.
//
// 7. An error after early work is ours until shown otherwise. We let go of what we hold, and make the call again where
//    that is safe: see recovery.h.
//
// 8. A barrier cannot fail. Before a change of rights, a sandbox, a child, a removal or an overwrite, either early work
//    has done what the table in barriers.c asks, or nothing is ever issued or served again. A barrier allocates
//    nothing, since it may run in a signal handler or a fork handler, and after a sandbox we make no system call.
//
// 9. Safety is known, and speed is measured. What is safe on a mount comes from storage/file_systems.c, and an unknown
//    one gets the most careful entry. Trials decide only whether something pays.
//
// The test builds check what they can of these with ASSERT_RULE. Any thread may call the functions here.
#pragma once

#include "base/call.h"
#include "storage/changes.h"
#include "storage/mount.h"

// ---- Serving (serving.c) ----

// Taken before the early call starts.
struct stamp {
    unsigned epoch;
    int64_t time_ns;
    uint64_t rights; // of the helper that makes it
};

struct stamp stamp_now(uint64_t rights);
// For planning. A result that is not fresh will not be served.
bool stamp_is_fresh(struct stamp);
// It changes at each synchronisation, for as long as there is anything that this would invalidate.
unsigned current_epoch(void);

struct early_result {
    enum served kind;
    struct stamp stamp;
    const struct mount *mount;
    // Of its file as the helper found it, or of the directory that lacks a name. NULL for attributes, which the kernel
    // is asked for anew.
    const struct statx *status;

    // How the program's call reaches that file, which must be unchanged. The caller checks that of bytes, and gives no
    // path.
    int fd;
    const char *path;
    int at_flags;

    unsigned changes; // for bytes: the count of writes to the file that they allow for
};

bool may_serve(struct call *, const struct early_result *);

// The program has been handed this descriptor.
void note_served(int fd, struct stamp opened);
// Its stamp, or one that is not fresh.
struct stamp stamp_of_descriptor(int fd);

// ---- Events (barriers.c) ----

enum event_kind {
    EVENT_SYNCHRONISATION, // a wait, a sleep, a lock or a message, after which the program may know of others' changes
    EVENT_CHANGE,          // of a name, an attribute or a size
    EVENT_REMOVAL,         // of a name, also by a rename onto it
    EVENT_FILE_LOCK,       // of the kind that belongs to an open file
    EVENT_CHILD,           // or another program in place of this one
    EVENT_FULL_SERVER,
    EVENT_SECOND_OPEN, // of a file that must have one reader at a time
    EVENT_CREDENTIALS, // or the root, or the mounts
    EVENT_NAMESPACE,
    EVENT_LIMIT, // the program may need what helpers have: room under a limit, or a file to itself for a lease
    EVENT_MEMORY_LOCK,
    EVENT_SANDBOX,
};

// At the start. A barrier calls `let_go` first, for the calling thread to have its helpers close its own files in
// parallel: all of them, or only those that it has finished with.
void coherence_start(void (*let_go)(bool of_all));
// In the child of a fork.
void coherence_forget(void);

void coherence_barrier(enum event_kind);
// Before EVENT_CHANGE or EVENT_REMOVAL. A NULL path stands for `directory` itself, which may be any file. If this gives
// true, no guess is issued until coherence_end_change.
bool coherence_begin_change(enum event_kind, int directory, const char *path);
void coherence_end_change(void);

// After the program has made or removed this name. A NULL path stands for one that we cannot tell.
void coherence_note_name_change(int directory, const char *path);
// Before it opens a file by its own call. True if it is about to write to one that may have other names: a server in
// user space shows each as a file of its own. So that open, and its close, are EVENT_SYNCHRONISATION.
bool coherence_before_open(const struct call *);
// After it has opened a file by its own call.
void coherence_note_open(int fd, int flags);
// After a read from `fd`, which synchronises if that is a pipe, a terminal or, if `sockets_count`, a socket.
void coherence_note_input(int fd, bool sockets_count);

// Before jobs are submitted, which it counts as in flight. False if they would cross a change, and must be cancelled.
bool coherence_admit(unsigned job_count);
// False for a while after a barrier has had to close guessed files at a server, since the next would only do so again.
bool coherence_allows_opens(int64_t time_ns);
