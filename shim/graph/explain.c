#include "graph/explain.h"

#include <stdio.h>

#include "report/notes.h"
#include "report/stats.h"
#include "report/trace.h"

void describe_call(char text[DESCRIPTION_BYTES], const struct call *call) {
    char subject[DESCRIPTION_BYTES - 96];
    if (!call->path)
        snprintf(subject, sizeof subject, "fd %d", call->fd);
    else if (call->fd == AT_FDCWD || call->path[0] == '/')
        snprintf(subject, sizeof subject, "\"%.280s\"", call->path);
    else
        snprintf(subject, sizeof subject, "fd %d, \"%.280s\"", call->fd, call->path);

    char details[64] = "";
    if (call->kind == FOREACTOR_READ || call->kind == FOREACTOR_WRITE)
        snprintf(details, sizeof details, ", %zu bytes at %ld", call->size_bytes, (long)call->offset_bytes);
    else if (call->kind == FOREACTOR_LSEEK)
        snprintf(details, sizeof details, ", %ld, whence %d", (long)call->offset_bytes, call->flags);
    else if (call->kind == FOREACTOR_OPEN)
        snprintf(details, sizeof details, call->flags & O_CREAT ? ", flags %#o, mode %#o" : ", flags %#o", call->flags,
                 call->mode);

    bool is_lstat = call->kind == FOREACTOR_STAT && call->path && call->flags & AT_SYMLINK_NOFOLLOW;
    snprintf(text, DESCRIPTION_BYTES, "%s(%s%s)", is_lstat ? "lstat" : name_of_kind(call->kind), subject, details);
}

static struct call call_of(const struct prediction *prediction) {
    const struct file *file = prediction->file;
    return (struct call){
        .kind = prediction->kind,
        .fd = !prediction->is_named ? file->program_fd
              : file->parent        ? file->parent->program_fd
                                    : AT_FDCWD,
        .path = prediction->is_named ? file->path_bytes : NULL,
        .flags = prediction->flags,
        .mode = file->open_mode,
        .size_bytes = prediction->size_bytes,
        .offset_bytes = prediction->offset_bytes,
    };
}

void describe_prediction(char text[DESCRIPTION_BYTES], const struct prediction *prediction) {
    struct call call = call_of(prediction);
    // A directory that the program has yet to open has no number.
    if (prediction->is_named && call.fd < 0) call.fd = AT_FDCWD;
    describe_call(text, &call);
}

static void count_and_note(const struct run *run, const struct prediction *prediction, enum counter counter,
                           enum note note) {
    const struct foreactor_plugin *plugin = run->prefetcher->graph->plugin;
    if (!stats_table || prediction->kind == FOREACTOR_MAY_LEAVE || prediction_is_advice(prediction)) return;
    stats_add(plugin->id, counter, 1);
    if (!note_is_due(plugin->id, note)) return;
    char text[DESCRIPTION_BYTES];
    describe_prediction(text, prediction);
    note_add(plugin->id, note, plugin->sites[prediction->site].file, plugin->sites[prediction->site].line, text);
}

void explain_prediction(const struct run *run, const struct prediction *prediction) {
    count_and_note(run, prediction, COUNT_PREDICTED, NOTE_PREDICTED);
}

// A graph for an event may guess at calls that this program never makes. Those are not issued, and cost nothing.
void explain_skip(const struct run *run, const struct prediction *prediction) {
    if (prediction->issued || run->prefetcher->graph->is_exact)
        count_and_note(run, prediction, COUNT_SKIPPED, NOTE_SKIPPED);
}

void explain_miss(const struct graph *graph, const struct call *call) {
    if (!note_is_due(graph->plugin->id, NOTE_UNFORESEEN)) return;
    char text[DESCRIPTION_BYTES];
    describe_call(text, call);
    note_add(graph->plugin->id, NOTE_UNFORESEEN, NULL, 0, text);
}

void explain_fault(const struct graph *graph, const char *why, const char *file, unsigned line) {
    stats_add(graph->plugin->id, COUNT_FAULTS, 1);
    if (note_is_due(graph->plugin->id, NOTE_FAULT)) note_add(graph->plugin->id, NOTE_FAULT, file, line, why);
}
