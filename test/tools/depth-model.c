// Prints the mean depth that depth control settles on, for a program that always waits for a model of storage.
//
//   depth-model REQUEST_US AT_ONCE local|remote
#include <stdio.h>
#include <stdlib.h>

#include "graph/depth.h"
#include "graph/graph.h"

enum { SETTLING_CALLS = 10000, MEASURED_CALLS = 10000 };

static bool is_remote;

bool storage_any_remote(void) { return is_remote; }

int main(int argc, char **argv) {
    if (argc != 4) return 2;
    int64_t request_ns = atol(argv[1]) * NS_PER_US, at_once = atol(argv[2]), total = 0;
    is_remote = strcmp(argv[3], "remote") == 0;

    struct depth depth;
    depth_wake(&depth, ADAPTIVE, request_ns);
    for (int call = 0; call < SETTLING_CALLS + MEASURED_CALLS; call++) {
        int64_t stalled_ns = MAX(request_ns, request_ns * depth.calls / at_once);
        depth_note_jobs(&depth, (struct tally){.jobs = 1, .stalls = 1, .stalled_ns = stalled_ns});
        depth_note_call(&depth, 1, true);
        if (call >= SETTLING_CALLS) total += depth.calls;
    }
    printf("%ld\n", (long)(total / MEASURED_CALLS));
    return 0;
}
