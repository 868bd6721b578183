// The program ends while a FUSE server sits on one of the shim's guesses.
//
// This process is the server, and its child is the program. The test gives them a mount namespace of their own, and
// these arguments: "spare", which the program opens, and then files in "stalled", which it never does.
#include <linux/fuse.h>
#include <poll.h>
#include <sys/file.h>
#include <sys/mount.h>

#include "scenario.h"

enum { POLL_MS = 10 };

static int device;

static struct {
    struct fuse_in_header header;
    union {
        struct fuse_interrupt_in interrupt;
        char bytes[FUSE_MIN_READ_BUFFER];
    };
} request;

static bool shim_is_on(void) { return getenv("USE_FOREACTOR"); }

static bool await_request(int timeout_ms) {
    return MUST(poll(&(struct pollfd){.fd = device, .events = POLLIN}, 1, timeout_ms));
}

// False if there is none, or its caller has been killed since.
static bool take_request(void) { return read(device, &request, sizeof request) > 0; }

static void refuse(uint64_t unique, int error) {
    struct fuse_out_header reply = {.len = sizeof reply, .error = -error, .unique = unique};
    MUST(write(device, &reply, sizeof reply));
}

static void mount_server(void) {
    device = (int)MUST(open("/dev/fuse", O_RDWR | O_NONBLOCK));
    char options[64];
    snprintf(options, sizeof options, "fd=%d,rootmode=40000,user_id=0,group_id=0", device);
    MUST(mkdir("stalled", 0700));
    MUST(mount("stalled", "stalled", "fuse", 0, options));

    if (!await_request(-1) || !take_request() || request.header.opcode != FUSE_INIT) abort();
    struct {
        struct fuse_out_header header;
        struct fuse_init_out init;
    } reply = {{.len = sizeof reply, .unique = request.header.unique},
               {.major = FUSE_KERNEL_VERSION, .minor = FUSE_KERNEL_MINOR_VERSION}};
    MUST(write(device, &reply, sizeof reply));
}

struct program {
    pid_t pid;
    int input, output;
};

// It takes a lock, says so, and ends at the end of its input.
static struct program start_program(void) {
    int input[2], output[2];
    MUST(pipe(input));
    MUST(pipe(output));
    pid_t pid = fork_flushed();
    if (pid == 0) {
        MUST(close(device));
        MUST(close(input[1]));
        wait_for_storage();
        MUST(flock((int)MUST(open("spare", O_RDONLY)), LOCK_EX));
        MUST(write(output[1], "!", 1));
        exit((int)MUST(read(input[0], &(char){0}, 1)));
    }
    MUST(close(output[1]));
    MUST(read(output[0], &(char){0}, 1));
    return (struct program){pid, input[1], output[0]};
}

// Returns once the kernel has closed the program's descriptors. `reads_guess` is whether the server takes the request.
static pid_t end_program(bool reads_guess) {
    mount_server();
    struct program program = start_program();
    if (shim_is_on()) await_request(-1);
    if (reads_guess) take_request();

    MUST(close(program.input));
    SHOW(read(program.output, &(char){0}, 1));
    // Unseen, so that the shim does not start guessing in the server too.
    SHOW(flock((int)MUST(bypass(openat, AT_FDCWD, "spare", O_RDONLY)), LOCK_EX));
    return program.pid;
}

static bool has_ended(pid_t child) {
    siginfo_t found = {0};
    MUST(waitid(P_PID, child, &found, WEXITED | WNOHANG | WNOWAIT));
    return found.si_pid;
}

static void honour_interrupts_until_exit(pid_t child) {
    while (!has_ended(child)) {
        if (await_request(POLL_MS) && take_request() && request.header.opcode == FUSE_INTERRUPT)
            refuse(request.interrupt.unique, EINTR);
    }
    show_exit(child);
}

SCENARIO(server_reads_nothing) { show_exit(end_program(false)); }
SCENARIO(server_honours_interrupts) { honour_interrupts_until_exit(end_program(true)); }

// Here the kernel makes the helper wait for an answer, and the program's parent for the helper.
SCENARIO(server_holds_a_request) {
    pid_t child = end_program(true);
    let_helpers_run();
    if (shim_is_on() && has_ended(child)) puts("no guess was being held");
    // Closing the device fails every request.
    MUST(close(device));
    show_exit(child);
}
