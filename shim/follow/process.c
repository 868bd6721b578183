// The process as it starts, forks and ends. A user's plugin may register before our own constructor runs.
#include "base/heap.h"
#include "base/host.h"
#include "base/preload.h"
#include "follow/events.h"
#include "follow/follower.h"
#include "follow/learning.h"
#include "report/findings.h"
#include "report/notes.h"
#include "report/trace.h"
#include "window/hazards.h"

static void end_followers(void) { FOR_EACH_FOLLOWER_WITH(end, follower) follower->end(); }

static void on_thread_end(void) {
    end_followers();
    prefetchers_give_up();
}

// The helpers are gone, and other threads' work may have been cut off halfway, so all is left behind.
static void in_child(void) {
    host_adopt();
    heap_forget();
    journal_forget(&trace_journal);
    journal_forget(&findings_journal);
    journal_forget(&notes_journal);
    helpers_forget();
    graphs_forget_calls();
    prefetchers_forget();
    threads_forget();
    FOR_EACH_FOLLOWER_WITH(forget, follower) follower->forget();
}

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
    if (settings.on)
        settings.on =
            threads_start(on_thread_end) && !__register_atfork(observe_new_copy, observe_fork, in_child, NULL);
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
    if (self.live_runs && thread_enter()) {
        end_followers();
        thread_leave();
    }
    journal_flush(&trace_journal);
}
