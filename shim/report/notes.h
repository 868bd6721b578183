// What a plugin's author is told besides the counters, by `--stats` and `verify`. cli/notes.ts reads the same columns.
#pragma once

#include "report/journal.h"

extern struct journal notes_journal;

enum note {
    NOTE_FAULT,      // the text is why a strand could not go on
    NOTE_PREDICTED,  // it is a call that the graph predicted,
    NOTE_SKIPPED,    // one that the program then passed over,
    NOTE_UNFORESEEN, // or one of the program's that the graph lacked
    NOTE_RESTED,
};

// Whether such a note is wanted. A process gives only the first of each kind for a graph, and this counts as giving it.
bool note_is_due(unsigned graph_id, enum note);
// `file` may be NULL.
void note_add(unsigned graph_id, enum note, const char *file, unsigned line, const char *text);

static inline void note_once(unsigned graph_id, enum note note) {
    if (note_is_due(graph_id, note)) note_add(graph_id, note, NULL, 0, "");
}
