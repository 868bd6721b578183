#include "follow/events.h"

#include "base/host.h"
#include "graph/release.h"
#include "graph/thread.h"
#include "report/trace.h"
#include "window/catch_up.h"

// The call has succeeded, so the path can be read.
void observe_name_change(int directory, const char *path) {
    if (may_hold_fresh_results())
        note_name_change_in(path ? identity_of_parent(directory, path) : (struct identity){0});
}

// On a network file system, a file that is removed while open lingers under a hidden name, and its directory cannot be
// removed.
void observe_removal(int directory, const char *path) {
    if (!mounts_any_remote() || !host_can_read_path(path)) return;
    if (!mount_is_remote(mount_recall(identity_of_parent(directory, path).device))) return;
    catch_up_all();
    release_remote_files();
}

static void stop_helpers(bool for_good) {
    note_synchronisation();
    if (!thread_enter()) return;
    helpers_stop_all(HANG_NS, for_good);
    if (for_good) {
        journal_flush(&trace_journal);
        trace_journal.path = NULL;
        settings.on = false;
    }
    thread_leave();
}

void observe_new_identity(void) { stop_helpers(false); }
void observe_sandbox(void) { stop_helpers(true); }

void observe_new_namespace(void) {
    stop_helpers(false);
    if (settings.on) helpers_await_exit();
}
