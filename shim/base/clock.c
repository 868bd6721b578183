#include "base/sys.h"

static int ask_kernel(clockid_t clock, struct timespec *time) { return (int)sys(clock_gettime, clock, time); }

int (*read_clock)(clockid_t, struct timespec *) = ask_kernel;
