#include "follow/events.h"

#include "base/host.h"
#include "base/preload.h"
#include "control/budget.h"
#include "follow/inputs.h"
#include "follow/learning.h"
#include "graph/prefetcher.h"
#include "graph/release.h"
#include "report/trace.h"

static struct identity identity_of_parent(int directory, const char *path) {
    struct statx status = {0};
    return peek_status_of_parent(directory, path, &status) ? identity_of(&status) : (struct identity){0};
}

// The call has succeeded, so the path can be read.
void observe_name_change(int directory, const char *path) {
    if (may_hold_fresh_results())
        note_name_change_in(path ? identity_of_parent(directory, path) : (struct identity){0});
}

// A server in user space may have a cache of its own. If an early request crosses the change, sshfs puts the old answer
// in that, and gives it to the program for the next 20 seconds.
void observe_change(int directory, const char *path) {
    learn_before_change(directory, path);
    if (!self.prefetchers || !has_work_in_flight() || (path && !host_can_read_path(path))) return;
    struct statx place = {0};
    bool exists = path ? peek_status_of_parent(directory, path, &place) : peek_status(directory, "", &place);
    if (exists && mount_is(mount_learn(&place), STORAGE_FUSE)) await_work_in_flight();
}

// On a network file system, a file that is removed while open lingers under a hidden name, and its directory cannot be
// removed.
void observe_removal(int directory, const char *path) {
    learn_before_change(directory, path);
    if (!mounts_any_remote() || !host_can_read_path(path)) return;
    if (!mount_is_remote(mount_recall(identity_of_parent(directory, path).device))) return;
    observe_change(directory, path);
    release_remote_files();
}

static void stop_helpers(int64_t away_ns) {
    preload_doubt_reach();
    note_synchronisation();
    if (!thread_enter()) return;
    helpers_stop_all(HANG_NS, away_ns);
    thread_leave();
}

void observe_new_identity(void) { stop_helpers(0); }
void observe_memory_lock(void) { stop_helpers(NEVER); }

void observe_new_namespace(void) {
    stop_helpers(0);
    if (settings.on) helpers_await_exit();
}

void observe_sandbox(void) {
    learn_before_leaving();
    stop_helpers(NEVER);
    if (!thread_enter()) return;
    journal_flush(&trace_journal);
    trace_journal.path = NULL;
    settings.on = false;
    meters_stop();
    thread_leave();
}

// A child may change anything, and early requests must not cross that either: see observe_change.
void observe_new_task(void) {
    learn_before_child(true);
    if (has_work_in_flight()) await_work_in_flight();
    release_files_for_child();
    observe_new_thread();
}

// AddressSanitizer allocates in each thread that starts or ends. Older ones do not guard that against a fork, and the
// child would inherit a lock that nobody drops.
__attribute__((weak)) void __asan_init(void);

// A shell blocks SIGCHLD while it waits for a child, which looks just like being in its handler. Here it cannot be in
// one, since libc is about to take the allocator's locks.
void observe_new_copy(void) {
    if (__asan_init) {
        if (helpers_any_started()) stop_helpers(0);
    } else if (self.prefetchers && thread_enter()) {
        prefetchers_connect_those_waiting();
        thread_leave();
    }
    observe_new_task();
}

void observe_new_thread(void) {
    if (helpers_any_started() && !self.is_inside && !budget_allows_new_task()) stop_helpers(0);
}

// Python counts the threads of a process that has just forked, and warns if there are several. Ending the helpers at
// every fork would cost `find -exec` and rsync all of their early work, so they end only for a program that looks.
void observe_fork(void) {
    note_synchronisation();
    if (helpers_any_started()) self.opens_after_fork = FREE_TRIES;
}

void observe_open_after_fork(const char *path) {
    self.opens_after_fork--;
    if (!settings.on || !host_can_read_path(path) || strncmp(path, "/proc/self/", 11)) return;
    if (!strncmp(path + 11, "stat", 4) || !strncmp(path + 11, "task", 4)) stop_helpers(LONGEST_GAP_NS);
}
