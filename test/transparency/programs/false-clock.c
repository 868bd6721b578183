// A library to preload beside the shim. Like faketime, it has a clock that stands still, and needs its thread's
// variables for that. At the end it says whether libc still takes the process for one thread.
#include <stdio.h>
#include <time.h>

static _Thread_local __attribute__((tls_model("global-dynamic"))) volatile unsigned readings;

// glibc has had this since 2.32.
extern char __libc_single_threaded __attribute__((weak));

int clock_gettime(clockid_t clock, struct timespec *time) {
    (void)clock;
    readings++;
    *time = (struct timespec){.tv_sec = 1};
    return 0;
}

__attribute__((destructor)) static void report(void) {
    printf("%u readings, %s\n", readings, &__libc_single_threaded && __libc_single_threaded ? "one thread" : "threads");
}
