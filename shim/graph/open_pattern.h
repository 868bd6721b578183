// How the program makes the open of one site. Of a stat, it holds only O_NOFOLLOW.
#pragma once

#include "control/tuning.h"

enum opener {
    OPENER_PROGRAM,
    OPENER_STDIO,
    OPENER_UNSEEN, // a function inside libc or another library's wrapper, to which nothing can be served
};

struct open_pattern {
    bool is_known;
    enum opener opener;
    int open_flags;
    int surprise; // see open_pattern_note
};

// A file is held open only for the code that the graph describes. Opens that come straight after a stat which the graph
// does not have there are taken for other code. That may be looking at files that another process is about to replace,
// as rsync's generator does, and a network file system renames a file that is open instead of removing it.
static inline void open_pattern_note(struct open_pattern *pattern, int flags, bool after_unforeseen_stat) {
    int surprise = pattern->surprise + (after_unforeseen_stat ? PENALTY : -1);
    *pattern = (struct open_pattern){true, pattern->opener, flags, MIN(MAX(surprise, -MOST_SCORE), MOST_SCORE)};
}

static inline bool open_pattern_fits_graph(const struct open_pattern *pattern) { return pattern->surprise <= 0; }
// One such stat may be chance. Until the next opens tell, it is not known whether to hold files.
static inline bool open_pattern_is_in_doubt(const struct open_pattern *pattern) {
    return !open_pattern_fits_graph(pattern) && pattern->surprise <= PENALTY;
}
