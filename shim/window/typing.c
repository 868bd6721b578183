// Looking up the types that a listing does not give. Each may be a round trip, so several helpers share them.
#include "window/file.h"

enum { ENTRIES_PER_JOB = 4, MOST_JOBS = 32 };

struct typing {
    struct job job;
    struct file *directory;
    struct listing *listing;
    struct job *next; // of the same directory
};

static int64_t run_typing(struct request *request) {
    return listing_type_next(CONTAINER_OF(request, struct typing, job.request)->listing, request->fd);
}

// One entry for each operation, so that a helper that is told to stop soon does.
static bool goes_on(struct job *job) { return job->request.result > 0; }

static void typing_landed(struct job *job) {
    struct typing *typing = (struct typing *)job;
    struct job **link = &typing->directory->typing;
    while (*link != job) link = &((struct typing *)*link)->next;
    *link = typing->next;
    typing->directory->borrowers--;
    typing->directory->stalled_ns += job->stalls.total_ns;
    release(typing->directory);
}

static void launch_typing(struct file *directory, struct window *window) {
    static const struct object_class object_class = {0};
    static const struct job_class job_class = {.advance = goes_on, .landed = typing_landed};
    static const struct operation operation = {run_typing, NULL};
    struct typing *typing = object_new(&object_class, sizeof *typing);
    if (!typing) return;
    typing->job.class = &job_class;
    typing->job.unblocks = true;
    typing->directory = retain(directory);
    typing->listing = directory->errand.listing;
    typing->next = directory->typing;
    directory->typing = &typing->job;
    directory->borrowers++;
    job_step(&typing->job, &operation)->fd = directory->errand.fd;
    job_launch(&typing->job, window, PRIORITY_HIGHEST - 1);
    release(typing);
}

bool file_complete_types(struct file *directory, struct window *window) {
    struct listing *listing = directory->errand.listing;
    if (listing && listing->untyped_count && directory->is_open) {
        unsigned jobs = MIN(howmany(listing->untyped_count, ENTRIES_PER_JOB), (unsigned)MOST_JOBS);
        listing->untyped_count = 0;
        while (jobs--) launch_typing(directory, window);
    }
    return !directory->typing;
}
