#include "report/trace.h"

#include <stdio.h>

struct journal trace_journal;

void trace_add(const char *who, int64_t start_ns, int64_t end_ns, const char *kind, const char *name) {
    const long values[] = {sys(getpid, 0), sys(gettid, 0), start_ns, end_ns};
    char numbers[COUNT_OF(values)][24];
    for (size_t i = 0; i < COUNT_OF(values); i++) snprintf(numbers[i], sizeof numbers[i], "%ld", values[i]);
    const char *fields[] = {numbers[0], numbers[1], who, numbers[2], numbers[3], kind, name};
    journal_add(&trace_journal, fields, COUNT_OF(fields));
}

const char *name_of_kind(enum foreactor_call_kind kind) {
    static const char *const NAMES[] = {
        [FOREACTOR_OPEN] = "open",         [FOREACTOR_CLOSE] = "close",       [FOREACTOR_STAT] = "stat",
        [FOREACTOR_READLINK] = "readlink", [FOREACTOR_READ] = "read",         [FOREACTOR_WRITE] = "write",
        [FOREACTOR_LSEEK] = "lseek",       [FOREACTOR_FSYNC] = "fsync",       [FOREACTOR_UNLINK] = "unlink",
        [FOREACTOR_WARM_RANGE] = "warm",   [FOREACTOR_WARM_MAPPING] = "warm", [FOREACTOR_MAY_LEAVE] = "mayLeave",
    };
    return NAMES[kind];
}
