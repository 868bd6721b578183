#include "graph/thread.h"

#include <pthread.h>

#include "base/heap.h"
#include "base/host.h"

// glibc allocates for a thread's first use of any later key.
enum { KEYS_IN_PLACE = 32 };

THREAD_LOCAL struct thread *self;
static THREAD_LOCAL bool has_ended;

static struct thread first_thread; // which spares most processes the heap
static pthread_key_t exit_key;
static void (*end_work)(void);

// The main thread, and every other that has prefetchers. Helpers must not outlast them all: they would keep
// the process alive, and the last would run its exit handlers with the wrong descriptors.
static atomic_uint hosts;

bool thread_attach_new(void) {
    struct thread *thread = settings.on && !has_ended ? heap_allocate_zeros(sizeof *thread) : NULL;
    // A signal handler may have attached meanwhile.
    if (thread && (self || pthread_setspecific(exit_key, thread)))
        heap_free(thread, sizeof *thread);
    else if (thread)
        self = thread;
    return self;
}

bool thread_enter(void) {
    if (!settings.on || !thread_attach() || self->is_inside || !host_is_this_process()) return false;
    self->is_inside = true;
    atomic_signal_fence(memory_order_seq_cst);
    self->visits++;
    self->saved_errno = errno;
    return true;
}

void thread_leave(void) {
    errno = self->saved_errno;
    self->may_allocate = false;
    atomic_signal_fence(memory_order_seq_cst);
    self->is_inside = false;
}

void thread_become_host(void) {
    hosts += !self->is_host;
    self->is_host = true;
}

static void on_thread_exit(void *unused) {
    (void)unused;
    struct thread *thread = self;
    if (!thread) return;
    if (thread_enter()) {
        end_work();
        thread_leave();
    }
    has_ended = true;
    atomic_signal_fence(memory_order_seq_cst);
    self = NULL;
    if (!settings.on) return;
    if (thread->is_host && --hosts == 0) helpers_stop_all(NEVER, 0);
    if (thread != &first_thread) heap_free(thread, sizeof *thread);
}

void thread_end_without_libc(void) {
    if (host_is_this_process()) on_thread_exit(NULL);
}

bool threads_start(void (*on_thread_end)(void)) {
    end_work = on_thread_end;
    if (pthread_key_create(&exit_key, on_thread_exit) || exit_key >= KEYS_IN_PLACE) return false;
    self = &first_thread;
    thread_become_host();
    return !pthread_setspecific(exit_key, self);
}

// A call that is under way, as one that a signal handler has forked in, must find that it has been interrupted.
void threads_forget(void) {
    hosts = 0;
    if (!thread_attach()) return;
    bool is_inside = self->is_inside;
    unsigned visits = self->visits;
    memset(self, 0, offsetof(struct thread, pauses));
    self->is_inside = is_inside;
    self->visits = visits + 1;
    thread_become_host();
}
