// Small programs that print all that they can observe, to be compared with and without the shim.
//
// They run as `tar`, so that the shim serves them, in a folder made by `makeFixture` in ../harness.ts.
#pragma once

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../../support/bypass.h"

#define SCENARIO(name)                                                                                                 \
    static void name(void);                                                                                            \
    __attribute__((constructor)) static void add_##name(void) { add_scenario(#name, name); }                           \
    static void name(void)

// A scenario whose body runs in the middle of a walk of `path`, when the shim is well ahead.
#define MID_WALK(name, path)                                                                                           \
    static void during_##name(struct walk *);                                                                          \
    SCENARIO(name) { interrupt_walk(path, during_##name); }                                                            \
    static void during_##name(__attribute__((unused)) struct walk *walk)

// For setting the scene: a failure ends the scenario.
#define MUST(call) must((long)(call), #call)

// For what is being tested: prints the result, and errno whether or not the call failed.
#define SHOW(call) (errno = UNTOUCHED, show((long)(call), #call))

enum { UNTOUCHED = EDOM, MOST_ENTRIES = 64, LEAD_IN_ENTRIES = 4, NOBODY = 65534, BLOCK_BYTES = 4096 };

struct walk {
    const char *path;
    FILE *report;
    DIR *stream;
    int fd;
    char *names[MOST_ENTRIES];
    int count, next;
};

void add_scenario(const char *name, void (*run)(void));
long must(long result, const char *call);
long show(long result, const char *call);

struct walk list_directory(int parent, const char *path, FILE *report);
// Lists a directory, visits the entries of the lead-in, and lets the shim run ahead.
struct walk begin_walk(const char *path, FILE *report);
// Stats, opens and reads the next entry, as tar would.
void visit_next(struct walk *);
void finish_walk(struct walk *);
void whole_walk(const char *path, FILE *report);
void interrupt_walk(const char *path, void (*interruption)(struct walk *));

// An entry that the shim has reached and the program has not. The path lasts until the next call.
const char *victim_name(const struct walk *);
const char *victim_path(const struct walk *);

// Waits in a way that the shim does not see, since any sleep that it sees makes it drop its results.
void let_helpers_run(void);

// Looks up some missing names. On slow storage that wakes the graphs, for a scenario with no lead-in to do so.
void wait_for_storage(void);

// Forks with nothing left in stdio's buffers.
pid_t fork_flushed(void);
void show_exit(pid_t child);
