// System calls that go around libc, and so around our own wrappers and those of any other preloaded
// library. They return a negative errno, leave `errno` alone, and are no cancellation points.
#pragma once

#include <errno.h>
#include <stdint.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

// Headers as old as Linux 4.18's lack these, which are the same on every architecture.
#ifndef SYS_io_uring_enter
#define SYS_io_uring_setup 425
#define SYS_io_uring_enter 426
#define SYS_io_uring_register 427
#endif
#ifndef SYS_clone3
#define SYS_clone3 435
#endif
#ifndef SYS_close_range
#define SYS_close_range 436
#endif
#ifndef SYS_openat2
#define SYS_openat2 437
#endif
#ifndef SYS_faccessat2
#define SYS_faccessat2 439
#endif
#ifndef SYS_epoll_pwait2
#define SYS_epoll_pwait2 441
#endif
#ifndef SYS_mount_setattr
#define SYS_mount_setattr 442
#endif
#ifndef SYS_move_mount
#define SYS_move_mount 429
#endif
#ifndef SYS_fchmodat2
#define SYS_fchmodat2 452
#endif
#ifndef SYS_landlock_restrict_self
#define SYS_landlock_restrict_self 446
#endif

static inline long sys_call(long number, long a, long b, long c, long d, long e, long f) {
#if defined(__x86_64__)
    register long r10 __asm__("r10") = d, r8 __asm__("r8") = e, r9 __asm__("r9") = f;
    __asm__ volatile("syscall"
                     : "+a"(number)
                     : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9)
                     : "rcx", "r11", "memory");
    return number;
#elif defined(__aarch64__)
    register long x8 __asm__("x8") = number, x0 __asm__("x0") = a, x1 __asm__("x1") = b, x2 __asm__("x2") = c;
    register long x3 __asm__("x3") = d, x4 __asm__("x4") = e, x5 __asm__("x5") = f;
    __asm__ volatile("svc 0" : "+r"(x0) : "r"(x8), "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5) : "memory");
    return x0;
#else
#error "foreactor runs on x86-64 and arm64"
#endif
}

// For a result of libc's `syscall`.
static inline long sys_result(long result) { return result < 0 ? -errno : result; }

// The test builds assert the rules in coherence/coherence.h. The library that ships never aborts.
#ifdef ASSERTS_RULES
void rule_is_broken(int rule, const char *condition, const char *file, int line);
long checked_number(long number, long path, const char *file, int line);
#define ASSERT_RULE(rule, condition) ((condition) ? (void)0 : rule_is_broken(rule, #condition, __FILE__, __LINE__))
#define SYS_CHECKED(number, path) checked_number(number, (long)(path), __FILE__, __LINE__)
#else
#define ASSERT_RULE(rule, condition) (void)0
#define SYS_CHECKED(number, path) number
#endif

#define SYS_PADDED(number, a, b, c, d, e, f, ...)                                                                      \
    sys_call(SYS_CHECKED(number, (number) == SYS_openat ? (long)(b) : 0), (long)(a), (long)(b), (long)(c), (long)(d),  \
             (long)(e), (long)(f))
#define sys(name, ...) SYS_PADDED(SYS_##name, __VA_ARGS__, 0, 0, 0, 0, 0, 0)

#define NS_PER_US INT64_C(1000)
#define NS_PER_MS INT64_C(1000000)
#define NS_PER_S INT64_C(1000000000)

// A system call, until host_adopt has found libc's own function. Another preloaded library's, such as faketime's, would
// give a false time, and may need what a bare thread lacks.
extern int (*read_clock)(clockid_t, struct timespec *);

static inline int64_t clock_ns(clockid_t clock) {
    struct timespec time = {0, 0};
    read_clock(clock, &time);
    return time.tv_sec * NS_PER_S + time.tv_nsec;
}

static inline int64_t now_ns(void) { return clock_ns(CLOCK_MONOTONIC); }

static inline struct timespec timespec_of(int64_t time_ns) {
    return (struct timespec){.tv_sec = time_ns / NS_PER_S, .tv_nsec = time_ns % NS_PER_S};
}
