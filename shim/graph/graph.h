// The graphs that this process has loaded, and the settings that they run with.
#pragma once

#include "control/controller.h"
#include "foreactor.h"
#include "window/crew.h"

enum { MAX_GRAPHS = 32, MAX_DEPTH = 4096 };

struct graph {
    const struct foreactor_plugin *plugin;
    unsigned slot;   // its place in each thread's tables
    int fixed_depth; // or ADAPTIVE
    unsigned kinds;  // a bit for each kind of call that it predicts
    bool knows_program;
    bool serves;
    atomic_bool disabled;
    atomic_bool has_seen_a_call;
    struct crew crew;
};

enum serving { SERVE_AUTO, SERVE_NO, SERVE_ALWAYS };

// Written while libraries are initialised, and only read after that.
struct settings {
    atomic_bool on; // turned off again if the program enters a sandbox
    enum serving serving;
    bool any_fixed_depth;
    bool polls_to_write, quiet_sockets; // see the SDK
    char **arguments;                   // those after the program's name; NULL until our constructor has run
    // The one graph that follows each kind of event, if any.
    struct graph *on_event[FOREACTOR_ON_READ + 1];
};

extern struct settings settings;

struct graph *graph_with_id(unsigned id);
void graph_count_call(struct graph *);
void graphs_forget_calls(void); // in the child of a fork

static inline bool graph_wraps(const struct graph *graph) { return graph->plugin->trigger == FOREACTOR_ON_FUNCTION; }
static inline bool graph_predicts(const struct graph *graph, enum foreactor_call_kind kind) {
    return graph->kinds >> kind & 1;
}

// Its reads and writes go through the descriptors of its early opens.
static inline bool graph_needs_descriptors(const struct graph *graph) {
    return graph_wraps(graph) || graph_predicts(graph, FOREACTOR_READ) || graph_predicts(graph, FOREACTOR_WARM_RANGE);
}

// From settings.c.
void settings_read(void);
void settings_read_for(struct graph *);
bool settings_ask_for(const char *name);
