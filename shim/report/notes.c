#include "report/notes.h"

#include "report/findings.h"
#include "report/stats.h"

struct journal notes_journal;

// The built-in graphs are in every process, and would slow down what is being measured.
bool note_is_due(unsigned graph_id, enum note note) {
    static atomic_uchar given[GRAPH_IDS];
    if (!notes_journal.path || (graph_id >= FIRST_BUILTIN_ID && !verifying())) return false;
    return !(atomic_fetch_or(&given[graph_id], 1 << note) & 1 << note);
}

void note_add(unsigned graph_id, enum note note, const char *file, unsigned line, const char *text) {
    static const char *const NAMES[] = {"fault", "predicted", "skipped", "unforeseen", "rested"};
    char id[16], number[16];
    put_number(id, graph_id);
    put_number(number, line);
    const char *fields[] = {NAMES[note], id, file ? file : "", number, text};
    journal_add(&notes_journal, fields, COUNT_OF(fields));
    journal_flush(&notes_journal);
}
