// How the program makes the open of one site.
#pragma once

#include "base/base.h"

struct habit {
    bool is_known;
    int open_flags;
    int surprise; // see habit_note_open
};

enum { LEAST_SURPRISE = -8, SURPRISE_PER_STAT = 2, MOST_SURPRISE = 8 };

// A file is held open only for the code that the graph describes. Opens that come straight after a stat which the graph
// does not have there are taken for other code. That may be looking at files that another process is about to replace,
// as rsync's generator does, and a network file system renames a file that is open instead of removing it.
static inline void habit_note_open(struct habit *habit, int flags, bool after_unforeseen_stat) {
    int surprise = habit->surprise + (after_unforeseen_stat ? SURPRISE_PER_STAT : -1);
    *habit = (struct habit){true, flags, MIN(MAX(surprise, LEAST_SURPRISE), MOST_SURPRISE)};
}

static inline bool habit_fits_graph(const struct habit *habit) { return habit->surprise <= 0; }
// One such stat may be chance. Until the next opens tell, it is not known whether to hold files.
static inline bool habit_is_in_doubt(const struct habit *habit) {
    return !habit_fits_graph(habit) && habit->surprise <= SURPRISE_PER_STAT;
}
