// Threads as they come, end and fork.
#include "graph/thread.h"

#include <pthread.h>

#include "base/heap.h"
#include "base/host.h"
#include "graph/follow.h"
#include "graph/verify.h"
#include "window/mailbox.h"
#include "window/trace.h"

static const int64_t RELEASE_NS = 20 * NS_PER_MS;

__thread struct thread self;

static pthread_key_t exit_key;
static brief_lock unused_lock;
static struct lanes *unused_lanes;

// The main thread, and every other that has lanes. Helpers must not outlast them all: they would keep
// the process alive, and the last would run its exit handlers with the wrong descriptors.
static atomic_uint hosts;

static __thread int saved_errno __attribute__((tls_model("initial-exec")));

bool thread_enter(void) {
    if (!settings.on || self.is_inside || self.has_ended || !host_is_this_process()) return false;
    self.is_inside = true;
    atomic_signal_fence(memory_order_seq_cst);
    self.visits++;
    saved_errno = errno;
    return true;
}

void thread_leave(void) {
    errno = saved_errno;
    atomic_signal_fence(memory_order_seq_cst);
    self.is_inside = false;
}

static bool become_host(void) {
    if (pthread_getspecific(exit_key)) return true;
    if (pthread_setspecific(exit_key, &self)) return false;
    hosts++;
    return true;
}

struct lanes *thread_lanes(void) {
    if (self.lanes || !become_host()) return self.lanes;
    if (brief_lock_take(&unused_lock)) {
        self.lanes = unused_lanes;
        if (unused_lanes) unused_lanes = unused_lanes->next_unused;
        brief_lock_drop(&unused_lock);
    }
    if (!self.lanes && (self.lanes = heap_allocate(sizeof *self.lanes))) *self.lanes = (struct lanes){0};
    return self.lanes;
}

static void settle(struct lane *lane) {
    lane_end_runs(lane);
    window_drain(&lane->window, PATIENCE_NS);
}

void thread_release_served_files(void) {
    if (!self.lanes || !thread_enter()) return;
    for (unsigned slot = 0; slot < MAX_GRAPHS; slot++) {
        struct lane *lane = self.lanes->of_slot[slot];
        if (!lane || !mailbox_belongs_to(&lane->window)) continue;
        mailbox_close();
        settle(lane);
    }
    thread_leave();
}

// Other threads' runs are out of our reach, so the helpers end, and their table of descriptors with them. FUSE tells
// its server of a last close only afterwards, and that news must not be overtaken.
void thread_release_remote_files(void) {
    if (!thread_enter()) return;
    bool must_stop = crews_have_opened_remote_files();
    for (unsigned slot = 0; self.lanes && slot < MAX_GRAPHS; slot++) {
        struct lane *lane = self.lanes->of_slot[slot];
        if (lane && lane->graph->crew.has_opened_remote_files) lane->must_not_open_files = !graph_wraps(lane->graph);
        if (lane && (must_stop || lane->graph->plugin->has_side_effects)) settle(lane);
    }
    if (must_stop) {
        crews_stop(STOP_TIMEOUT_NS, false);
        struct timespec pause = timespec_of(RELEASE_NS);
        sys(nanosleep, &pause, NULL);
    }
    thread_leave();
}

static void give_up_lanes(void) {
    functions_abandon();
    for (unsigned slot = 0; slot < MAX_GRAPHS; slot++)
        if (self.lanes->of_slot[slot]) settle(self.lanes->of_slot[slot]);
    if (!brief_lock_take(&unused_lock)) return;
    self.lanes->next_unused = unused_lanes;
    unused_lanes = self.lanes;
    brief_lock_drop(&unused_lock);
}

static void on_thread_exit(void *unused) {
    (void)unused;
    if (self.lanes && thread_enter()) {
        give_up_lanes();
        self.lanes = NULL;
        thread_leave();
    }
    self.has_ended = true;
    if (--hosts == 0) crews_stop(-1, false);
}

// The helpers are gone, and other threads' work may have been cut off halfway, so all is left behind.
static void in_child(void) {
    host_adopt();
    heap_forget();
    crews_forget();
    graphs_forget_calls();
    journal_forget(&trace_journal);
    journal_forget(&verify_journal);
    brief_lock_drop(&unused_lock);
    unused_lanes = NULL;

    self.lanes = NULL;
    self.functions = NULL;
    self.live_runs = 0;
    self.visits++;
    self.meter = (struct meter){0};
    self.usage = (struct usage){0};
    self.next_directory = NULL;
    mounts_forget_probes();
    hosts = pthread_getspecific(exit_key) ? 1 : 0;
    become_host();
}

bool threads_start(void) {
    return !pthread_key_create(&exit_key, on_thread_exit) && become_host() &&
           !pthread_atfork(NULL, note_synchronisation, in_child);
}
