#include "graph/thread.h"

#include <pthread.h>

#include "base/host.h"

THREAD_LOCAL struct thread self;

static pthread_key_t exit_key;
static void (*end_work)(void);

// The main thread, and every other that has prefetchers. Helpers must not outlast them all: they would keep
// the process alive, and the last would run its exit handlers with the wrong descriptors.
static atomic_uint hosts;

static THREAD_LOCAL bool is_host;
static THREAD_LOCAL int saved_errno;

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
    self.may_allocate = false;
    atomic_signal_fence(memory_order_seq_cst);
    self.is_inside = false;
}

bool thread_become_host(void) {
    if (is_host) return true;
    if (pthread_setspecific(exit_key, &self)) return false;
    hosts++;
    return is_host = true;
}

static void on_exit_of_host(void *unused) {
    (void)unused;
    if (self.has_ended) return;
    if (self.visits && thread_enter()) {
        end_work();
        thread_leave();
    }
    self.has_ended = true;
    if (--hosts == 0) helpers_stop_all(NEVER, 0);
}

void thread_end_without_libc(void) {
    if (settings.on && host_is_this_process() && is_host) on_exit_of_host(NULL);
}

bool threads_start(void (*on_thread_end)(void)) {
    end_work = on_thread_end;
    return !pthread_key_create(&exit_key, on_exit_of_host) && thread_become_host();
}

void threads_forget(void) {
    self.prefetchers = NULL;
    self.live_runs = self.exact_runs = 0;
    self.between_runs_until = 0;
    self.visits++;
    self.meter = (struct meter){0};
    self.usage = (struct usage){0};
    self.next_directory = NULL;
    hosts = is_host;
    thread_become_host();
}
