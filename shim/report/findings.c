#include "report/findings.h"

#include <stdio.h>

struct journal findings_journal;

void findings_add(const char *verdict, unsigned graph_id, const char **fields, size_t count) {
    char id[16];
    snprintf(id, sizeof id, "%u", graph_id);
    fields[0] = verdict;
    fields[1] = id;
    journal_add(&findings_journal, fields, count);
    journal_flush(&findings_journal);
}
