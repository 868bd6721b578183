// The graphs that this process has loaded, and the settings that they run with.
#pragma once

#include "control/controller.h"
#include "foreactor.h"
#include "helpers/helpers.h"
#include "report/stats.h"

enum { MAX_GRAPHS = 40, MAX_DEPTH = 4096, EVENTS = FOREACTOR_ON_SEEK + 1 };

struct graph {
    const struct foreactor_plugin *plugin;
    unsigned slot;   // its place in each thread's tables
    int fixed_depth; // or ADAPTIVE
    unsigned kinds;  // a bit for each kind of call that it predicts
    bool is_exact;   // it says what the program will do, as a wrapped function's does, where others only guess
    bool knows_program;
    bool serves;
    atomic_bool disabled;
    atomic_bool has_seen_a_call;
    struct helpers helpers;
};

enum serving { SERVE_AUTO, SERVE_NO, SERVE_ALWAYS };

// Written while libraries are initialised, and only read after that.
struct settings {
    atomic_bool on; // turned off again if the program enters a sandbox
    enum serving serving;
    bool any_fixed_depth;
    bool has_session; // its command has a recording. Asking here spares others a fault on the session's page.
    bool learns;      // this process records its calls, and replays those of the last run
    bool polls_to_write, quiet_sockets; // see the SDK
    char **arguments;                   // those after the program's name; NULL until our constructor has run
};

extern struct settings settings;

// Does nothing for a plugin that is not for this program.
void graph_add(const struct foreactor_plugin *);

extern struct graph *event_graphs[EVENTS];
// The one graph that follows this kind of event, or NULL.
static inline struct graph *graph_on(enum foreactor_trigger event) { return event_graphs[event]; }

struct graph *graph_with_id(unsigned id);
void graph_count_call(struct graph *);
void graphs_forget(void); // in the child of a fork

static inline bool graph_predicts(const struct graph *graph, enum foreactor_call_kind kind) {
    return graph->kinds >> kind & 1;
}

// Its reads and writes go through the descriptors of its early opens. A recording says so file by file.
static inline bool graph_needs_descriptors(const struct graph *graph) {
    if (graph->plugin->trigger == FOREACTOR_ON_RECORDING) return false;
    return graph->is_exact || graph_predicts(graph, FOREACTOR_READ) || graph_predicts(graph, FOREACTOR_WARM_RANGE);
}

// From settings.c.
void settings_read(void);
void settings_read_for(struct graph *);
bool settings_ask_for(const char *name);
void settings_check_names(void); // once the built-in plugins have registered
