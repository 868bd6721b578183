// Nothing of the shim's is left when the program is done, idle or looking.
#include <pthread.h>
#include <sched.h>
#include <sys/mount.h>

#include "../../../shim/base/sys.h"
#include "scenario.h"

enum { PATIENT_PAUSES = 1000, EXIT_STATUS = 7 };

// 0 if the file or the label is missing.
static int number_after(const char *label, const char *path) {
    char text[4096] = "";
    int fd = open(path, O_RDONLY);
    if (fd < 0) return 0;
    MUST(read(fd, text, sizeof text - 1));
    MUST(close(fd));
    const char *found = strstr(text, label);
    return found ? atoi(found + strlen(label)) : 0;
}

static int threads(void) { return number_after("Threads:", "/proc/self/status"); }
static int files_in_our_socket(void) { return number_after("scm_fds:", "/proc/self/fdinfo/1023"); }

MID_WALK(left_nothing_when_idle, "files") {
    printf("few files in flight: %d\n", files_in_our_socket() <= 16);
    for (int i = 0; i < PATIENT_PAUSES && threads() > 1; i++) let_helpers_run();
    printf("%d thread, %d files in flight\n", threads(), files_in_our_socket());
}

MID_WALK(left_no_thread_to_count_after_a_fork, "files") {
    pid_t child = fork_flushed();
    if (child == 0) _exit(0);
    printf("%d thread\n", threads());
    show_exit(child);
}

MID_WALK(ended_by_a_raw_exit, "files") {
    fflush(NULL);
    syscall(SYS_exit, EXIT_STATUS);
}

MID_WALK(ended_in_assembly, "files") {
    fflush(NULL);
    sys(exit, EXIT_STATUS);
}

static void *close_unseen(void *walk) {
    MUST(sys(close, ((struct walk *)walk)->fd));
    return NULL;
}

static void walk_part_of_a_mount(void) {
    struct walk walk = begin_walk("others", stdout);
    pthread_t thread;
    pthread_create(&thread, NULL, close_unseen, &walk);
    pthread_join(thread, NULL);
}

static void make_a_mount(void) {
    MUST(unshare(CLONE_NEWNS));
    MUST(mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL));
    MUST(mount("files", "others", NULL, MS_BIND, NULL));
}

SCENARIO(unmounted_by_the_program) {
    make_a_mount();
    walk_part_of_a_mount();
    SHOW(umount("others"));
}

SCENARIO(unmounted_by_a_raw_call) {
    make_a_mount();
    walk_part_of_a_mount();
    SHOW(syscall(SYS_umount2, "others", 0));
}

SCENARIO(unmounted_by_another_process) {
    make_a_mount();
    walk_part_of_a_mount();
    pid_t child = fork_flushed();
    if (child == 0) {
        for (int i = 0; i < PATIENT_PAUSES; i++, let_helpers_run())
            if (umount("others") == 0) _exit(0);
        _exit(1);
    }
    show_exit(child);
}

// On a mount that takes the first flush for the end of the file.
SCENARIO(output_kept_open_during_a_walk) {
    int fd = (int)MUST(creat("output", 0600));
    SHOW(write(fd, "before", 6));
    whole_walk("files", stdout);
    SHOW(write(fd, "after", 5));
    SHOW(close(fd));
    for (int i = 0; i < 30; i++) let_helpers_run();
    whole_walk("others", stdout);
}
