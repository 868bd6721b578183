// Closing descriptors in the helpers' table.
#pragma once

#include "fetch/job.h"

struct close_job {
    struct job job;
    bool is_at_server; // then it has one descriptor, which counts among `server_files`
    unsigned count;
    int fds[BATCH_CALLS];
};

bool close_job_advance(struct job *);
