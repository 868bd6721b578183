// The environment's variables. A bad one gets a line on standard error, and counts as unset.
#include <stdlib.h>
#include <unistd.h>

#include "base/host.h"
#include "graph/graph.h"
#include "report/findings.h"
#include "report/notes.h"
#include "report/stats.h"
#include "report/trace.h"
#include "storage/mount.h"

enum { UNSET = -1, MAX_QUEUE = 1024, MAX_THREADS = 1024, NAME_BYTES = 32 };

struct settings settings;

// Those that have registered, whether or not they are for this program.
static const struct foreactor_plugin *plugins[GRAPH_IDS];
static unsigned plugin_count;

static const char *variable(const char *name) {
    const char *value = secure_getenv(name);
    return value && *value ? value : NULL;
}

static bool is(const char *value, const char *word) { return value && !strcmp(value, word); }

static enum serving read_serving(void) {
    const char *value = variable("FOREACTOR_SERVE");
    if (!value || is(value, "auto")) return SERVE_AUTO;
    if (is(value, "always")) return SERVE_ALWAYS;
    // Whoever mistyped it more likely wanted less.
    if (!is(value, "no")) host_tell("FOREACTOR_SERVE must be auto, no or always, not '%s'; taking it as no", value);
    return SERVE_NO;
}

// It runs one thread at a time, keeps descriptors of its own that helpers would lack, and reports our probes of memory.
static bool is_under_valgrind(void) {
    const char *libraries = variable("LD_PRELOAD");
    return libraries && strstr(libraries, "/vgpreload_core");
}

// Only `yes` is on. Whoever wrote a word that plainly means off has got what they wanted.
static bool is_turned_on(void) {
    const char *value = variable("USE_FOREACTOR");
    if (!value || is(value, "yes")) return value;
    static const char *const OFF[] = {"no", "NO", "0", "off", "false"};
    for (size_t i = 0; i < COUNT_OF(OFF); i++)
        if (is(value, OFF[i])) return false;
    host_tell("USE_FOREACTOR must be yes or no, not '%s'; taking it as no", value);
    return false;
}

static void read_mounts(void) {
    const char *choices = variable("FOREACTOR_MOUNTS"), *wrong = choices ? mounts_choose(choices) : NULL;
    if (wrong)
        host_tell("FOREACTOR_MOUNTS must be ENTRY or /MOUNT/POINT=ENTRY, with ':' between several, and an entry such "
                  "as careful, sshfs or nfs; ignoring '%s'",
                  wrong);
    if (settings.serving == SERVE_ALWAYS) mounts_serve_locally();
}

void settings_read(void) {
    if (!is_turned_on() || is_under_valgrind()) return;
    settings.serving = read_serving();
    read_mounts();
    const char *path;
    if ((path = variable("FOREACTOR_STATS"))) stats_open(path);
    if ((path = variable("FOREACTOR_TRACE"))) journal_start(&trace_journal, path);
    if ((path = variable("FOREACTOR_NOTES"))) journal_start(&notes_journal, path);
    if ((path = variable("FOREACTOR_VERIFY"))) journal_start(&findings_journal, path);
    settings.on = true;
}

static const char *graph_variable(char name[NAME_BYTES], const char *prefix, unsigned id) {
    put_number(stpcpy(name, prefix), id);
    return variable(name);
}

static int read_number(const char *prefix, unsigned id, int lowest, int highest) {
    char name[NAME_BYTES];
    const char *value = graph_variable(name, prefix, id), *at = value;
    if (!value) return UNSET;
    int number = 0;
    for (; *at >= '0' && *at <= '9' && number <= highest; at++) number = 10 * number + (*at - '0');
    if (!*at && number >= lowest && number <= highest) return number;
    host_tell("%s must be a whole number from %d to %d, not '%s'; ignoring it", name, lowest, highest, value);
    return UNSET;
}

static bool read_flag(const char *prefix, unsigned id) {
    char name[NAME_BYTES];
    const char *value = graph_variable(name, prefix, id);
    if (value && !is(value, "yes") && !is(value, "no"))
        host_tell("%s must be yes or no, not '%s'; ignoring it", name, value);
    return is(value, "yes");
}

void settings_read_for(struct graph *graph) {
    unsigned id = graph->plugin->id;
    if (plugin_count < GRAPH_IDS) plugins[plugin_count++] = graph->plugin;
    int depth = read_number("DEPTH_", id, 0, MAX_DEPTH);
    int threads = read_number("UTHREADS_", id, 1, MAX_THREADS);
    int queue = read_number("QUEUE_", id, 1, MAX_QUEUE);
    if (threads == UNSET && queue != UNSET && queue < depth) {
        host_tell("QUEUE_%u must not be below DEPTH_%u, which is %d, but is %d; ignoring it", id, id, depth, queue);
        queue = UNSET;
    }
    graph->fixed_depth = depth == UNSET ? ADAPTIVE : depth;
    graph->helpers.threads = threads == UNSET ? 0 : (unsigned)threads;
    graph->helpers.ring_entries = threads != UNSET || queue == UNSET ? 0 : (unsigned)queue;
    graph->helpers.sqe_async = read_flag("SQE_ASYNC_FLAG_", id);
}

bool settings_ask_for(const char *name) {
    size_t length = strlen(name);
    for (const char *at = variable("FOREACTOR_PLUGINS"); at && *at; at += strcspn(at, ":"), at += *at == ':')
        if (strcspn(at, ":") == length && !strncmp(at, name, length)) return true;
    return false;
}

static const struct foreactor_plugin *plugin_named(const char *name, size_t length) {
    for (unsigned i = 0; i < plugin_count; i++)
        if (!strncmp(plugins[i]->name, name, length) && !plugins[i]->name[length]) return plugins[i];
    return NULL;
}

// The options take a graph's name, so DEPTH_du is an easy slip.
static void check_graph_variable(const char *entry) {
    static const char *const PREFIXES[] = {"DEPTH_", "QUEUE_", "UTHREADS_", "SQE_ASYNC_FLAG_"};
    for (size_t i = 0; i < COUNT_OF(PREFIXES); i++) {
        if (*entry != *PREFIXES[i] || strncmp(entry, PREFIXES[i], strlen(PREFIXES[i]))) continue;
        const char *name = entry + strlen(PREFIXES[i]);
        const struct foreactor_plugin *plugin = plugin_named(name, strcspn(name, "="));
        if (plugin)
            host_tell("%s%s must name the graph by its id, as %s%u; ignoring it", PREFIXES[i], plugin->name,
                      PREFIXES[i], plugin->id);
    }
}

void settings_check_names(void) {
    for (char **entry = environ; entry && *entry; entry++) check_graph_variable(*entry);
    for (const char *at = variable("FOREACTOR_PLUGINS"); at && *at; at += strcspn(at, ":"), at += *at == ':') {
        int length = (int)strcspn(at, ":");
        if (length && !plugin_named(at, (size_t)length))
            host_tell("FOREACTOR_PLUGINS must be names of graphs with ':' between them; ignoring '%.*s'", length, at);
    }
}
