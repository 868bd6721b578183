// Closing descriptors in the helpers' table.
#pragma once

#include "fetch/job.h"
#include "storage/identity.h"

struct close_job {
    struct job job;
    bool is_at_server;       // then it has one descriptor, which counts among `server_files`
    struct identity claimed; // if that was
    unsigned count;
    int fds[BATCH_CALLS];
};

bool close_job_advance(struct job *);
