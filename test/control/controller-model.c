// Runs the controller against a model of storage, on a clock of its own, for a program whose every call needs a
// request. Prints its mean depth while awake, the share of calls for which it was awake, and the speed-up.
//
//   controller-model REQUEST_US AT_ONCE CPU_US helps|wasted|by-directory|cached-later
#include <stdio.h>
#include <stdlib.h>

#include "control/controller.h"

enum { CALLS = 40000, COLD_CALLS = 2000, CALLS_PER_DIRECTORY = 16 };

static const char *habit;
static bool is(const char *name) { return !strcmp(habit, name); }

// Where look-ups queue within each directory, more depth reaches more directories.
static double requests_at_once(unsigned depth, double most) {
    return MAX(MIN(is("by-directory") ? (double)depth / CALLS_PER_DIRECTORY : depth, most), 1);
}

static void note_own_call(struct meter *meter, double stall_ns) {
    meter->calls_left = stall_ns > 0;
    meter->stalls++;
    meter->waited_ns += WAIT_TO_WAKE_NS;
    meter->stalled_ns = stall_ns;
    meter->stalled_ns2 = stall_ns * stall_ns;
}

int main(int argc, char **argv) {
    if (argc != 5) return 2;
    double cold_ns = atof(argv[1]) * NS_PER_US, most_at_once = atof(argv[2]), cpu_ns = atof(argv[3]) * NS_PER_US;
    habit = argv[4];

    struct controller controller = {0};
    struct meter meter = {0};
    double plain_ns = 0, awake_calls = 0, depths = 0;
    for (; meter.calls < CALLS; meter.calls++) {
        double request_ns = is("cached-later") && meter.calls >= COLD_CALLS ? 0 : cold_ns;
        plain_ns += request_ns + cpu_ns;
        if (!controller.depth) {
            meter.last_ns += (int64_t)(request_ns + cpu_ns);
            note_own_call(&meter, request_ns);
            if (controller_wants_to_wake(&controller, ADAPTIVE, &meter)) controller_wake(&controller, ADAPTIVE, &meter);
            continue;
        }
        double at_once = requests_at_once(controller.depth, most_at_once), busy_ns = cpu_ns + JOB_COST_NS;
        double wait_ns = is("wasted") ? 2 * request_ns : MAX(request_ns / at_once - busy_ns, 0);
        int64_t stalled_ns = (int64_t)(request_ns * controller.depth / at_once);
        awake_calls++;
        depths += controller.depth;
        meter.last_ns += (int64_t)(wait_ns + busy_ns);
        note_own_call(&meter, is("wasted") ? request_ns : 0);
        if (!is("wasted")) {
            controller_note_spared(&controller, stalled_ns);
            controller_note_hit(&controller, &meter, wait_ns > 0);
        }
        controller_judge(&controller, &meter, (struct stalls){stalled_ns > 0, stalled_ns});
    }
    printf("%.0f %.3f %.3f\n", depths / awake_calls, awake_calls / CALLS, plain_ns / (double)meter.last_ns);
    return 0;
}
