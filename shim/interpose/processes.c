// Changes to the process itself: its rights, its limits, its sandbox, its threads and its children.
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/resource.h>

#include "base/heap.h"
#include "base/host.h"
#include "base/preload.h"
#include "follow/learning.h"
#include "follow/process.h"
#include "interpose/classes.h"

// For a hook that needs nothing of its call.
#define HOOK(name, ...)                                                                                                \
    static void name(struct invocation *invocation) {                                                                  \
        (void)invocation;                                                                                              \
        __VA_ARGS__;                                                                                                   \
    }

// ---- Rights and limits ----

// Afterwards too, since helpers that another thread has started in between would keep the old rights.
HOOK(around_rights_change, learn_at_rights_change(), coherence_barrier(EVENT_CREDENTIALS))
HOOK(before_namespace, learn_at_rights_change(), coherence_barrier(EVENT_NAMESPACE))
HOOK(before_memory_lock, learn_at_rights_change(), coherence_barrier(EVENT_MEMORY_LOCK))

// A channel may lie beyond a lower limit, or take the last place under a higher one. Under the other limits, helpers
// that start again take their share of the new one.
static void before_limit(struct invocation *invocation) {
    int resource = call_of(invocation)->flags;
    if (!call_of(invocation)->buffer) return;
    if (resource == RLIMIT_NOFILE) channel_yield(0, ~0U);
    if (resource == RLIMIT_NPROC || resource == RLIMIT_AS || resource == RLIMIT_DATA) coherence_barrier(EVENT_LIMIT);
}

const struct call_class CHANGES_RIGHTS = {around_rights_change, around_rights_change};
const struct call_class CHANGES_USER = {around_rights_change, around_rights_change};
const struct call_class CHANGES_GROUP = {around_rights_change, around_rights_change};
const struct call_class CHANGES_NAMESPACE = {before_namespace, around_rights_change};
const struct call_class LOCKS_MEMORY = {before_memory_lock};
const struct call_class SETS_LIMIT = {before_limit};

// ---- Sandboxes ----

HOOK(before_confining, before_sandbox())

static void before_prctl(struct invocation *invocation) {
    if (call_of(invocation)->flags == PR_SET_SECCOMP) before_sandbox();
}

static void before_seccomp(struct invocation *invocation) {
    if ((unsigned)call_of(invocation)->flags <= SECCOMP_SET_MODE_FILTER) before_sandbox();
}

const struct call_class CONFINES = {before_confining};
const struct call_class CONTROLS_PROCESS = {before_prctl};
const struct call_class SETS_FILTER = {before_seccomp};

// ---- Threads, copies of the process, and libraries ----

HOOK(before_new_thread, before_thread())
// Neither runs destructors, and some shells end in no other way.
HOOK(before_thread_exit, thread_end_without_libc())
HOOK(before_exit, learn_before_leaving())
HOOK(before_clone, before_child(), host_expect_shared_memory())
HOOK(before_dlopen, learn_before_dlopen())

// See JUMP in entries.c. For vfork, synchronising first is as good as afterwards: this thread issues nothing until the
// child lets it go on.
static void give_address(struct invocation *invocation) { take_value(invocation, (long)invocation->next->function); }

const struct call_class STARTS_THREAD = {before_new_thread};
const struct call_class ENDS_THREAD = {before_thread_exit};
const struct call_class ENDS_PROCESS = {before_exit};
const struct call_class CLONES = {before_clone, synchronise};
const struct call_class VFORKS = {before_clone, synchronise, .make = give_address};
const struct call_class LOADS_LIBRARY = {before_dlopen, .make = give_address};

// ---- Other programs, which may be unable to load this library ----

typedef char *const *strings;

static size_t room_needed(strings environment) { return settings.on ? preload_room_needed(environment) : 0; }

HOOK(before_spawn, before_child())
HOOK(before_exec, learn_before_leaving(), coherence_barrier(EVENT_CHILD))

// The copy lies in this frame, since the child of vfork must allocate nothing.
static void call_with_environment(struct invocation *invocation) {
    long *environment = &invocation->rest[0];
    size_t room_bytes = room_needed((strings)*environment);
    _Alignas(char *) char room[room_bytes + 1];
    if (room_bytes) *environment = (long)preload_strip((strings)*environment, room);
    call_next(invocation);
}

// These return their error.
static void make_spawn(struct invocation *invocation) {
    invocation->next->function ? call_with_environment(invocation) : take_value(invocation, ENOSYS);
}

// Our own execve or execvpe then takes the libraries out.
static void call_or_pass_to(struct invocation *invocation, int (*with_environment)(const char *, strings, strings)) {
    if (!room_needed(environ)) return call_next(invocation);
    take_value(invocation, with_environment((char *)invocation->rest[0], (strings)invocation->rest[1], environ));
}

static void make_execv(struct invocation *invocation) { call_or_pass_to(invocation, execve); }
static void make_execvp(struct invocation *invocation) { call_or_pass_to(invocation, execvpe); }

// libc starts the shell itself, so the environment is changed for good.
static void before_shell(struct invocation *invocation) {
    before_spawn(invocation);
    size_t room_bytes = room_needed(environ);
    void *room = room_bytes ? heap_allocate(room_bytes) : NULL;
    if (room) environ = preload_strip(environ, room);
}

const struct call_class SPAWNS = {before_spawn, synchronise, .make = make_spawn};
const struct call_class RUNS_SHELL = {before_shell, synchronise};
const struct call_class EXECUTES = {before_exec, .make = call_with_environment};
const struct call_class EXECUTES_PATH = {before_exec, .make = make_execv};
const struct call_class EXECUTES_NAME = {before_exec, .make = make_execvp};
