// Starting a command as the launcher's caller would have, with none of what Node changed at start-up.
#pragma once

#include <cstdint>
#include <string>
#include <sys/resource.h>
#include <sys/types.h>
#include <vector>

struct Launch {
    std::vector<std::string> argv, environment;
    uint64_t blocked_signals = 0, ignored_signals = 0; // signal n is bit n - 1
    rlim_t open_file_limit = RLIM_INFINITY;            // the soft one
    std::vector<int> descriptors;                      // all that the command inherits
    std::vector<int> stdio;                            // if not empty, what becomes its 0, 1 and 2
    std::string directory;                             // if not empty, its working directory
};

struct Ending {
    int wait_status;
    int interruption; // the last signal to end a job (INT, TERM, HUP, QUIT) that the launcher itself got, or 0
    rusage usage;
};

// Replaces this process. Returns a negative errno if that fails, and then the process is only fit to exit.
int replace_process(const Launch &launch);

// Returns the child's id or a negative errno. Signals are passed on to it until `wait_for_child`. One at a time.
pid_t start_child(const Launch &launch);
bool has_child_ended();
Ending wait_for_child();

// Ends this process by a signal, with no core dump of its own.
[[noreturn]] void die_by_signal(int number);
