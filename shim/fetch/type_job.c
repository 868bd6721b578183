#include "fetch/type_job.h"

static int64_t type_next(struct request *request) {
    return listing_type_next(((struct type_job *)job_of(request))->listing, request->fd);
}

void type_job_begin(struct type_job *typing, int directory_fd) {
    static const struct operation operation = {type_next, NULL};
    typing->entries_left = BATCH_CALLS;
    job_step(&typing->job, &operation)->fd = directory_fd;
}

// A directory leads to more names, so the graph should hear of it at once.
bool type_job_advance(struct job *job) {
    return job->request.result >= 0 && job->request.result != DT_DIR && --((struct type_job *)job)->entries_left;
}
