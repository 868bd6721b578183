#include "window/typing.h"

enum { ENTRIES_PER_JOB = 8, MOST_JOBS = 32 };

struct typing {
    struct job job;
    struct file *directory;
    struct listing *listing;
    unsigned entries_left;
    struct typing *next; // in its window
};

static int64_t run_typing(struct request *request) {
    return listing_type_next(CONTAINER_OF(request, struct typing, job.request)->listing, request->fd);
}

// A directory leads to more names, so the graph should hear of it at once.
static bool goes_on(struct job *job) {
    return job->request.result >= 0 && job->request.result != DT_DIR && --((struct typing *)job)->entries_left;
}

static void launch(struct typing *typing, struct window *window) {
    static const struct operation operation = {run_typing, NULL};
    typing->entries_left = ENTRIES_PER_JOB;
    job_step(&typing->job, &operation)->fd = typing->directory->errand.fd;
    job_launch(&typing->job, window, PRIORITY_HIGHEST - 1);
}

static void typing_landed(struct job *job) {
    struct typing *typing = (struct typing *)job;
    struct file *directory = typing->directory;
    struct window *window = job->window;
    directory->stalled_ns += job->stalls.total_ns;
    bool is_wanted = directory->job.object.references > directory->typing_jobs && directory->engine == window->engine;
    if (job->request.result >= 0 && is_wanted) return launch(typing, window);

    struct typing **link = &window->typing;
    while (*link != typing) link = &(*link)->next;
    *link = typing->next;
    directory->typing_jobs--;
    directory->borrowers--;
    release(typing->listing);
    release(directory);
}

void typing_start(struct file *directory, struct window *window) {
    static const struct object_class object_class = {0};
    static const struct job_class job_class = {.advance = goes_on, .landed = typing_landed};
    struct listing *listing = directory->errand.listing;
    unsigned jobs = directory->is_open ? MIN(howmany(listing->untyped_count, 2), (unsigned)MOST_JOBS) : 0;
    listing->untyped_count = 0;
    for (struct typing *typing; jobs-- && (typing = object_new(&object_class, sizeof *typing)); release(typing)) {
        typing->job.class = &job_class;
        typing->job.unblocks = true;
        typing->directory = retain(directory);
        typing->listing = retain(listing);
        typing->next = window->typing;
        window->typing = typing;
        directory->typing_jobs++;
        directory->borrowers++;
        launch(typing, window);
    }
}

struct job *typing_job_of(const struct window *window, const struct block *records) {
    struct typing *typing = window->typing;
    while (typing && typing->listing->records != records) typing = typing->next;
    return typing ? &typing->job : NULL;
}
