#include "follow/learning.h"

#include "base/host.h"
#include "follow/large_files.h"
#include "follow/replay.h"
#include "follow/replay_graph.h"
#include "recording/recorder.h"
#include "recording/save.h"
#include "recording/session.h"

// A program that a graph knows by name keeps to that graph, which also knows which files it is safe to hold open.
void learn_begin(char *const *arguments) {
    int saved_errno = errno;
    bool takes_part = session_begin(arguments);
    errno = saved_errno;
    settings.has_session = session.shared;
    if (!takes_part) return;
    const struct graph *walk = graph_on(FOREACTOR_ON_LIST);
    if (walk && walk->knows_program) return;
    graph_add(&replay_plugin);
    const struct graph *graph = graph_with_id(replay_plugin.id);
    settings.learns = graph && graph->plugin == &replay_plugin;
}

static bool enter(void) { return settings.learns && thread_attach() && !self->exact_runs && thread_enter(); }

void learn_before_leaving(void) {
    if (!settings.has_session || !thread_enter()) return;
    if (settings.learns) replay_note_libraries(), mappings_record();
    save_before_leaving();
    thread_leave();
}

void learn_at_rights_change(void) {
    if (!settings.has_session || !thread_enter()) return;
    save_so_far();
    thread_leave();
}

void learn_before_child(bool starts) {
    if (!enter()) return;
    replay_note_child(starts);
    thread_leave();
}

void learn_before_change(int directory, const char *path) {
    if (!enter()) return;
    if (!path || host_can_read_path(path)) replay_note_change(directory, path ? path : "");
    thread_leave();
}

void learn_before_dlopen(void) {
    if (!enter()) return;
    replay_expect_libraries();
    thread_leave();
}

void learn_before_scan(int directory, const char *path) {
    if (!enter()) return;
    if (host_can_read_path(path)) replay_note_unseen(&(struct call){FOREACTOR_OPEN, directory, path, O_DIRECTORY});
    thread_leave();
}

// A small mapping counts as a read of all its pages.
void learn_after_mapping(int fd, int64_t offset_bytes, size_t size_bytes) {
    if (!enter()) return;
    replay_note_unseen(&(struct call){FOREACTOR_READ, fd, .size_bytes = size_bytes, .offset_bytes = offset_bytes});
    thread_leave();
}

void learn_in_child(void) {
    if (settings.has_session) session.is_root = false;
}
