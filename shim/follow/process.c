// The process as it starts, forks and ends. A user's plugin may register before our own constructor runs.
#include "follow/process.h"

#include "base/context.h"
#include "base/heap.h"
#include "base/host.h"
#include "base/preload.h"
#include "control/budget.h"
#include "follow/follower.h"
#include "follow/inputs.h"
#include "follow/large_files.h"
#include "follow/learning.h"
#include "helpers/hazards.h"
#include "report/findings.h"
#include "report/notes.h"
#include "report/trace.h"
#include "storage/descriptors.h"

static void end_followers(void) { FOR_EACH_FOLLOWER_WITH(end, follower) follower->end(); }

static void on_thread_end(void) {
    end_followers();
    prefetchers_give_up();
}

// ---- Events ----

void before_thread(void) {
    host_note_new_thread();
    if (helpers_any_started() && !budget_allows_new_task()) coherence_barrier(EVENT_LIMIT);
}

void before_child(void) {
    learn_before_child(true);
    coherence_barrier(EVENT_CHILD);
}

void before_sandbox(void) {
    learn_before_leaving();
    coherence_barrier(EVENT_SANDBOX);
    journal_flush(&trace_journal);
    trace_journal.path = NULL;
    settings.on = false;
    meters_stop();
    // The child of vfork shares this variable with its parent's thread.
    if (host_is_this_process()) thread_context = CONTEXT_SANDBOX;
}

// ---- Handlers for fork, which see it by every route ----

static void before_fork(void) {
    if (!settings.on || thread_context != CONTEXT_PROGRAM) return;
    int saved_errno = errno;
    thread_context = CONTEXT_FORK_HANDLER;
    before_child();
    thread_context = CONTEXT_PROGRAM;
    errno = saved_errno;
}

static void in_parent(void) {
    if (settings.on) coherence_barrier(EVENT_SYNCHRONISATION);
}

// The helpers are gone, and other threads' work may have been cut off halfway, so all is left behind.
static void in_child(void) {
    if (!settings.on) return;
    host_adopt();
    heap_forget();
    journal_forget(&trace_journal);
    journal_forget(&findings_journal);
    journal_forget(&notes_journal);
    helpers_forget_all();
    coherence_forget();
    graphs_forget();
    inputs_forget();
    prefetchers_forget();
    threads_forget();
    transfers_forget();
    mappings_forget();
    descriptors_forget(0, ~0U); // they share positions with the parent's, and their reads are no part of its records
    learn_in_child();
}

// ---- The start and the end ----

// What pthread_atfork calls.
ONLY_IN_GLIBC int __register_atfork(void (*before)(void), void (*in_parent)(void), void (*in_child)(void),
                                    void *library);

static void start_once(void) {
    static bool started;
    if (started || !host_has_glibc()) return;
    started = true;
    int saved_errno = errno;
    host_adopt();
    settings_read();
    hazards_note_start();
    coherence_start(prefetchers_let_go);
    if (settings.on)
        settings.on = threads_start(on_thread_end) && !__register_atfork(before_fork, in_parent, in_child, NULL);
    errno = saved_errno;
}

EXPORT void foreactor_register(const struct foreactor_plugin *plugin) {
    start_once();
    if (!settings.on) return;
    preload_note_ours(plugin);
    graph_add(plugin);
}

// glibc passes main's arguments to constructors. The built-in plugins are linked first, so theirs have run.
__attribute__((constructor)) static void on_load(int count, char **arguments) {
    start_once();
    if (settings.on) settings_check_names();
    if (!settings.on || count <= 0) return;
    settings.arguments = arguments + 1;
    learn_begin(arguments);
}

// The program may exit from inside a wrapped function, with writes in flight.
__attribute__((destructor)) static void on_unload(void) {
    learn_before_leaving();
    if (self && self->live_runs && thread_enter()) {
        end_followers();
        thread_leave();
    }
    journal_flush(&trace_journal);
}
