#include "graph/graph.h"

#include "base/host.h"
#include "report/stats.h"

static struct graph graphs[MAX_GRAPHS];
static atomic_uint graph_count;

struct graph *event_graphs[EVENTS];

// Of the graphs that would follow the same event, the one with the best claim does.
enum claim { CLAIM_NONE, CLAIM_ANY_PROGRAM, CLAIM_THIS_PROGRAM, CLAIM_ASKED_FOR };
static enum claim best_claims[EVENTS];

struct graph *graph_with_id(unsigned id) {
    for (unsigned slot = 0, count = graph_count; slot < count; slot++)
        if (graphs[slot].plugin->id == id) return &graphs[slot];
    return NULL;
}

void graph_count_call(struct graph *graph) {
    if (!stats_table) return;
    if (!atomic_exchange(&graph->has_seen_a_call, true)) stats_add(graph->plugin->id, COUNT_PROCESSES, 1);
    stats_add(graph->plugin->id, COUNT_SEEN, 1);
}

void graphs_forget(void) {
    for (struct graph *graph = graphs; graph < graphs + graph_count; graph++) {
        if (graph->has_seen_a_call) graph->has_seen_a_call = false;
        helpers_forget(&graph->helpers);
    }
}

static bool names_this_program(const struct foreactor_plugin *plugin) {
    for (const char *const *name = plugin->programs; *name; name++)
        if (!strcmp(*name, program_invocation_short_name)) return true;
    return false;
}

static enum claim claim_of(const struct foreactor_plugin *plugin) {
    bool applies = !plugin->programs[0] || names_this_program(plugin);
    if (plugin->id < FIRST_BUILTIN_ID) return applies ? CLAIM_ASKED_FOR : CLAIM_NONE;
    if (settings_ask_for(plugin->name)) return CLAIM_ASKED_FOR;
    return !applies ? CLAIM_NONE : plugin->programs[0] ? CLAIM_THIS_PROGRAM : CLAIM_ANY_PROGRAM;
}

static bool can_load(const struct foreactor_plugin *plugin) {
    if (plugin->abi_version != FOREACTOR_ABI_VERSION) {
        host_tell("a plugin needs ABI %u, and this library has %d; upgrade foreactor, or build the plugin again",
                  plugin->abi_version, FOREACTOR_ABI_VERSION);
        return false;
    }
    const struct graph *other = graph_with_id(plugin->id);
    if ((unsigned)plugin->trigger >= EVENTS)
        host_tell("plugin %s starts on an event that this library lacks; upgrade foreactor", plugin->name);
    else if (other)
        host_tell("plugins %s and %s both have id %u; ignoring the second", other->plugin->name, plugin->name,
                  plugin->id);
    else if (plugin->id >= GRAPH_IDS || graph_count == MAX_GRAPHS)
        host_tell("there is no room for plugin %s: a process holds %d graphs; ignoring it", plugin->name, MAX_GRAPHS);
    else
        return true;
    return false;
}

// The ring takes reads and writes by the batch, where the pool wakes a thread for each.
static void choose_engine(struct graph *graph) {
    struct helpers *helpers = &graph->helpers;
    bool transfers = graph_predicts(graph, FOREACTOR_READ) || graph_predicts(graph, FOREACTOR_WRITE);
    if (graph->is_exact && graph->serves && transfers && !helpers->threads && !helpers->ring_entries)
        helpers->ring_entries = RING_ENTRIES;
}

void graph_add(const struct foreactor_plugin *plugin) {
    if (!can_load(plugin)) return;
    struct graph *graph = &graphs[graph_count];
    *graph = (struct graph){.plugin = plugin, .slot = graph_count, .helpers.graph_id = plugin->id};
    settings_read_for(graph);
    enum claim claim = claim_of(plugin);
    if (!claim) return;

    for (unsigned site = 0; site < plugin->site_count; site++)
        graph->kinds |= (unsigned)!plugin->sites[site].is_peek << plugin->sites[site].kind;
    graph->is_exact = plugin->trigger == FOREACTOR_ON_FUNCTION;
    graph->knows_program = names_this_program(plugin);
    graph->serves = plugin->serve && settings.serving != SERVE_NO && (graph->knows_program || !plugin->programs[0]);
    graph->helpers.wants_channel = graph->serves && graph_predicts(graph, FOREACTOR_OPEN);
    graph->helpers.has_side_effects = plugin->has_side_effects;
    choose_engine(graph);
    graph->disabled = graph->fixed_depth == 0;
    if (graph->knows_program && !graph->disabled) {
        settings.polls_to_write |= plugin->polls_to_write;
        settings.quiet_sockets |= plugin->quiet_sockets;
    }
    graph_count++;

    if (graph->is_exact || claim < best_claims[plugin->trigger]) return;
    best_claims[plugin->trigger] = claim;
    event_graphs[plugin->trigger] = graph->disabled ? NULL : graph;
    settings.any_fixed_depth |= graph->fixed_depth > 0;
}
