#include "follow/names.h"

extern const struct follower functions_follower, replay_follower, streams_follower;
extern const struct name_source walks_source, arguments_source;

const struct follower *const followers[] = {
    &functions_follower, &replay_follower, &walks_source.follower, &arguments_source.follower, &streams_follower, NULL,
};
