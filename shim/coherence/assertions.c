// What the test builds do with ASSERT_RULE, and what they check of each system call of ours.
#include "base/context.h"

#ifdef ASSERTS_RULES

#include <stdio.h>

void rule_is_broken(int rule, const char *condition, const char *file, int line) {
    char text[256];
    int length =
        snprintf(text, sizeof text, "foreactor: rule %d is broken at %s:%d: %s\n", rule, file, line, condition);
    sys_call(SYS_write, STDERR_FILENO, (long)text, MIN(length, (int)sizeof text - 1), 0, 0, 0);
    __builtin_trap();
}

static bool starts_with(const char *text, const char *start) { return !strncmp(text, start, strlen(start)); }

static bool may_open_in_programs_table(const char *path, const char *file) {
    // These open the user's reports and recordings, or what the program has asked for itself.
    static const char *const OPENERS[] = {"shim/report/",
                                          "shim/recording/",
                                          "shim/window/serve.c",
                                          "shim/coherence/recovery.c",
                                          "shim/behind/",
                                          "shim/interpose/asking.c",
                                          "test/"};
    for (size_t i = 0; i < COUNT_OF(OPENERS); i++)
        if (starts_with(file, OPENERS[i])) return true;
    return starts_with(path, "/proc") || starts_with(path, "/sys/") || !strcmp(path, ".");
}

long checked_number(long number, long path, const char *file, int line) {
    if (thread_context == CONTEXT_SANDBOX) rule_is_broken(8, "a system call in a sandbox", file, line);
    if (path && thread_context != CONTEXT_HELPER && !may_open_in_programs_table((const char *)path, file))
        rule_is_broken(2, (const char *)path, file, line);
    return number;
}

#endif
