// Forks, threads and signals, with early calls in flight.
#include <dlfcn.h>
#include <limits.h>
#include <link.h>
#include <pthread.h>
#include <signal.h>
#include <spawn.h>
#include <stdatomic.h>
#include <sys/time.h>

#include "scenario.h"

enum { THREADS = 4, ROUNDS = 20 };

// Walks at full speed, with no pause for the helpers and no report.
static void hurry_through(const char *path) {
    DIR *stream = opendir(path);
    for (struct dirent *entry; (entry = readdir(stream));) {
        if (entry->d_name[0] == '.') continue;
        char text[16];
        MUST(fstatat(dirfd(stream), entry->d_name, &(struct stat){0}, AT_SYMLINK_NOFOLLOW));
        int fd = (int)MUST(openat(dirfd(stream), entry->d_name, O_RDONLY | O_NOFOLLOW));
        MUST(read(fd, text, sizeof text));
        MUST(close(fd));
        if (strncmp(text, path, strlen(path))) abort();
    }
    closedir(stream);
}

MID_WALK(child_goes_on_with_the_walk, "files") {
    while (walk->next < walk->count) {
        visit_next(walk);
        if (walk->next % 4) continue;
        pid_t child = fork_flushed();
        if (child == 0) {
            finish_walk(walk);
            hurry_through("others");
            exit(0);
        }
        show_exit(child);
    }
}

MID_WALK(child_by_vfork, "files") {
    pid_t child = vfork();
    if (child == 0) {
        // What a shell does here changes the child's table, in the parent's memory.
        dup2(open("others", O_RDONLY), walk->fd);
        closefrom(walk->fd + 1);
        if (chdir("others") == 0) execl("/bin/true", "true", NULL);
        _exit(1);
    }
    show_exit(child);
}

MID_WALK(child_by_posix_spawn, "files") {
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, walk->fd, "spare", O_RDONLY, 0);
    pid_t child;
    SHOW(posix_spawn(&child, "/bin/true", &actions, NULL, (char *[]){"true", NULL}, environ) != 0);
    show_exit(child);
}

// This fork runs none of the pthread_atfork handlers.
MID_WALK(child_by_a_raw_fork, "files") {
    fflush(NULL);
    pid_t child = (pid_t)MUST(syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0));
    if (child == 0) {
        finish_walk(walk);
        fflush(NULL);
        _exit(0);
    }
    show_exit(child);
}

MID_WALK(child_is_none_when_exec_fails, "files") { SHOW(execl("missing", "missing", NULL)); }

MID_WALK(child_is_none_after_exec, "files") {
    fflush(NULL);
    MUST(execl("/proc/self/exe", "tar", "undisturbed_nested", NULL));
}

static atomic_bool finished;

static void *hurry_until_finished(void *path) {
    do hurry_through(path);
    while (!finished);
    return NULL;
}

static pthread_t start_thread(void *(*run)(void *), void *argument, size_t stack_bytes) {
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    if (stack_bytes) pthread_attr_setstacksize(&attributes, stack_bytes);
    pthread_t thread;
    if (pthread_create(&thread, &attributes, run, argument)) abort();
    return thread;
}

SCENARIO(child_of_a_threaded_program) {
    whole_walk("files", stdout);
    pthread_t thread = start_thread(hurry_until_finished, "files", 0);
    for (int i = 0; i < ROUNDS; i++) {
        pid_t child = fork_flushed();
        if (child == 0) {
            hurry_through("others");
            _exit(0);
        }
        show_exit(child);
    }
    finished = true;
    pthread_join(thread, NULL);
}

// In both of these, a wrapper is called for the first time, and must find the function that it wraps.
MID_WALK(linker_keeps_its_error, "files") {
    SHOW(dlopen("./missing.so", RTLD_NOW) != NULL);
    SHOW(fdatasync(-1));
    SHOW(dlerror() != NULL);
}

static void *sync_nothing(void *unused) {
    SHOW(fdatasync(-1));
    return unused;
}

static int wait_for_a_thread(struct dl_phdr_info *object, size_t size, void *unused) {
    (void)object, (void)size;
    return !pthread_join(start_thread(sync_nothing, unused, 0), NULL);
}

MID_WALK(linker_is_locked_by_another_thread, "files") { dl_iterate_phdr(wait_for_a_thread, NULL); }

static void *walk_to_text(void *path) {
    char *text;
    FILE *report = open_memstream(&text, &(size_t){0});
    whole_walk(path, report);
    fclose(report);
    return text;
}

static void walk_in_threads(size_t stack_bytes) {
    char *paths[THREADS] = {"files", "files", "nested", "links"};
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++) threads[i] = start_thread(walk_to_text, paths[i], stack_bytes);
    for (int i = 0; i < THREADS; i++) {
        void *text;
        pthread_join(threads[i], &text);
        fputs(text, stdout);
        free(text);
    }
}

SCENARIO(threads_walk_at_once) { walk_in_threads(0); }

static void *hurry_once(void *path) {
    hurry_through(path);
    return NULL;
}

SCENARIO(threads_with_the_smallest_stack) {
    for (int i = 0; i < THREADS; i++) pthread_join(start_thread(hurry_once, "files", PTHREAD_STACK_MIN), NULL);
    whole_walk("files", stdout);
}

static void *finish_the_walk(void *walk) {
    finish_walk(walk);
    return NULL;
}

SCENARIO(threads_hand_over_a_walk) {
    struct walk walk = begin_walk("files", stdout);
    pthread_join(start_thread(finish_the_walk, &walk, 0), NULL);
}

static void *replace_victim(void *walk) {
    MUST(rename("spare", victim_path(walk)));
    return NULL;
}

MID_WALK(threads_see_each_others_changes, "files") { pthread_join(start_thread(replace_victim, walk, 0), NULL); }

// A cancelled thread leaks descriptors at random, so the last walk is reported without their numbers.
SCENARIO(threads_cancelled) {
    for (int i = 0; i < ROUNDS; i++) {
        pthread_t thread = start_thread(hurry_until_finished, "files", 0);
        usleep(200 * i);
        pthread_cancel(thread);
        void *result;
        pthread_join(thread, &result);
        SHOW(result == PTHREAD_CANCELED);
    }
    char *text = walk_to_text("files");
    fputs(text, stdout);
    free(text);
}

MID_WALK(threads_end_with_pthread_exit_from_main, "files") { pthread_exit(NULL); }

static void *walk_half_way(void *path) {
    let_helpers_run();
    begin_walk(path, stdout);
    return NULL;
}

SCENARIO(threads_outlive_main) {
    start_thread(walk_half_way, "files", 0);
    pthread_exit(NULL);
}

static atomic_int handled, handled_elsewhere;

static void note_thread(int signal_number) {
    (void)signal_number;
    handled++;
    if (gettid() != getpid()) handled_elsewhere++;
}

// While the program's only thread blocks a signal, the kernel gives it to any other thread that will have it.
MID_WALK(signals_stay_off_the_helpers, "files") {
    const int SIGNALS[] = {SIGUSR1, SIGINT, SIGTERM, SIGCHLD, SIGPIPE, SIGRTMIN};
    sigset_t all, before;
    sigfillset(&all);
    MUST(sigprocmask(SIG_BLOCK, &all, &before));
    for (size_t i = 0; i < sizeof SIGNALS / sizeof *SIGNALS; i++) {
        signal(SIGNALS[i], note_thread);
        MUST(kill(getpid(), SIGNALS[i]));
    }
    let_helpers_run();
    printf("while blocked: %d\n", handled);
    MUST(sigprocmask(SIG_SETMASK, &before, NULL));
    printf("afterwards: %d, elsewhere: %d\n", handled, handled_elsewhere);
}

static void call_wrappers(int signal_number) {
    int saved_errno = errno;
    char text[8];
    int fd = open("others/f1", O_RDONLY);
    if (fd < 0 || read(fd, text, 6) != 6 || memcmp(text, "others", 6) || close(fd)) abort();
    if (lstat("files/f2", &(struct stat){0}) || rename("spare", "spare")) abort();
    note_thread(signal_number);
    errno = saved_errno;
}

enum { LEAST_SIGNAL_GAP_US = 500, GAP_PER_HANDLING = 4, US_PER_S = 1000000 };
static void (*on_alarm)(int);

static long now_us(void) {
    struct timeval now;
    gettimeofday(&now, NULL);
    return now.tv_sec * US_PER_S + now.tv_usec;
}

static void set_alarm(long gap_us) {
    if (gap_us < LEAST_SIGNAL_GAP_US) gap_us = LEAST_SIGNAL_GAP_US;
    MUST(setitimer(ITIMER_REAL, &(struct itimerval){.it_value = {gap_us / US_PER_S, gap_us % US_PER_S}}, NULL));
}

// On slow storage a handler outlasts any short fixed interval, and the walk would never get its turn.
static void handle_and_set_alarm(int signal_number) {
    long start_us = now_us();
    on_alarm(signal_number);
    set_alarm(GAP_PER_HANDLING * (now_us() - start_us));
}

// Without SA_RESTART, any wait of the shim's own that let a signal through would end the walk with EINTR.
static void walk_under_a_hail_of_signals(void (*handler)(int)) {
    on_alarm = handler;
    MUST(sigaction(SIGALRM, &(struct sigaction){.sa_handler = handle_and_set_alarm}, NULL));
    set_alarm(0);
    for (int i = 0; i < ROUNDS || handled < 50; i++) hurry_through("files");
    signal(SIGALRM, SIG_IGN);
    printf("elsewhere: %d\n", handled_elsewhere);
    whole_walk("files", stdout);
}

SCENARIO(signals_interrupt_nothing) { walk_under_a_hail_of_signals(note_thread); }
SCENARIO(signals_whose_handler_calls_the_wrappers) { walk_under_a_hail_of_signals(call_wrappers); }

static void *walk_on_half_a_stack(void *unused) {
    volatile char used[8 << 10];
    used[0] = 0;
    DIR *stream = opendir("files");
    for (struct dirent *entry; (entry = readdir(stream));) {
        MUST(fstatat(dirfd(stream), entry->d_name, &(struct stat){0}, AT_SYMLINK_NOFOLLOW));
        int fd = (int)MUST(openat(dirfd(stream), entry->d_name, O_RDONLY));
        used[1] = (char)read(fd, &(char){0}, 1);
        MUST(close(fd));
    }
    return used[0] ? NULL : unused;
}

// Binding a function at its first call takes more stack than anything here, so the main thread goes first.
SCENARIO(smallest_stack_half_used) {
    MUST(chdir("nested"));
    MUST(mkdir("files", 0700));
    walk_on_half_a_stack(NULL);
    MUST(chdir(".."));
    pthread_join(start_thread(walk_on_half_a_stack, NULL, PTHREAD_STACK_MIN), NULL);
}

static void do_nothing(int number) { (void)number; }

// Helpers cannot start while a handler may be running, and a fork is no chance to make up for that.
SCENARIO(forked_with_a_signal_blocked) {
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, SIGCHLD);
    signal(SIGCHLD, do_nothing);
    MUST(sigprocmask(SIG_BLOCK, &set, NULL));
    begin_walk("files", stdout);
    pid_t child = fork_flushed();
    child ? show_exit(child) : _exit(0);
    MUST(sigprocmask(SIG_UNBLOCK, &set, NULL));
    whole_walk("others", stdout);
}
