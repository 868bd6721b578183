#include "follow/names.h"

extern const struct follower functions_follower, replay_follower, streams_follower, history_follower, seeks_follower,
    large_reads_follower;
extern const struct name_source lists_source, arguments_source, mirrors_source, walks_source, each_source,
    opened_source;

// Of the sources of names, those whose signs are least likely to come by chance are asked first.
const struct follower *const followers[] = {
    &functions_follower,
    &replay_follower,
    &history_follower,
    &lists_source.follower,
    &opened_source.follower,
    &mirrors_source.follower,
    &walks_source.follower,
    &arguments_source.follower,
    &each_source.follower,
    &seeks_follower,
    &streams_follower,
    &large_reads_follower,
    NULL,
};
