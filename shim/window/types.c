#include "window/types.h"

#include <stdlib.h>

#include "fetch/type_job.h"

struct type_lookup {
    struct type_job typing;
    struct file *directory;
    struct type_lookup *next; // in its window
};

static void queue_lookup(struct type_lookup *lookup, struct window *window) {
    type_job_begin(&lookup->typing, lookup->directory->fetch.fd);
    window_queue(&lookup->typing.job, window, PRIORITY_HIGHEST - 1);
}

static void add_lookups(struct file *directory, struct listing *, struct window *, unsigned count);

// Two that end much closer together than each takes have not waited for each other.
static bool has_overlapped(const struct job *job, struct file *directory) {
    int64_t gap_ns = llabs(job->end_ns - directory->last_lookup_ns);
    directory->last_lookup_ns = job->end_ns;
    return 4 * gap_ns * job->stalls.count < job->stalls.total_ns;
}

static void lookup_completed(struct job *job) {
    struct type_lookup *lookup = (struct type_lookup *)job;
    struct file *directory = lookup->directory;
    struct window *window = window_of(job);
    directory->stalled_ns += job->stalls.total_ns;
    bool is_wanted =
        directory->fetch.job.object.references > directory->type_lookups && directory->connection == window->connection;
    if (job->request.result >= 0 && is_wanted) {
        if (has_overlapped(job, directory) && directory->type_lookups < FIRST_DEPTH)
            add_lookups(directory, lookup->typing.listing, window, directory->type_lookups);
        return queue_lookup(lookup, window);
    }

    struct type_lookup **link = &window->type_lookups;
    while (*link != lookup) link = &(*link)->next;
    *link = lookup->next;
    directory->type_lookups--;
    directory->borrowers--;
    release(lookup->typing.listing);
    release(directory);
}

static void add_lookups(struct file *directory, struct listing *listing, struct window *window, unsigned count) {
    static const struct object_class object_class = {0};
    static const struct job_class job_class = {.advance = type_job_advance, .completed = lookup_completed};
    for (struct type_lookup *lookup; count-- && (lookup = object_new(&object_class, sizeof *lookup)); release(lookup)) {
        lookup->typing.job.class = &job_class;
        lookup->typing.job.unblocks = true;
        lookup->typing.listing = retain(listing);
        lookup->directory = retain(directory);
        lookup->next = window->type_lookups;
        window->type_lookups = lookup;
        directory->type_lookups++;
        directory->borrowers++;
        queue_lookup(lookup, window);
    }
}

// Most FUSE servers get one look-up at a time in a directory, where a queue of ours would hold up the program's own.
void types_start_lookups(struct file *directory, struct window *window) {
    struct listing *listing = directory->fetch.listing;
    unsigned most = directory->is_open ? (mount_is(directory->fetch.mount, STORAGE_FUSE) ? 2 : FIRST_DEPTH) : 0;
    add_lookups(directory, listing, window, MIN(howmany(listing->untyped_count, 2), most));
    listing->untyped_count = 0;
}

struct job *types_lookup_of(const struct window *window, const struct block *records) {
    struct type_lookup *lookup = window->type_lookups;
    while (lookup && lookup->typing.listing->records != records) lookup = lookup->next;
    return lookup ? &lookup->typing.job : NULL;
}
