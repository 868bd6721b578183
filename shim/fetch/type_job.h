// Looking up the types of a few entries that a listing gave none for. Several such jobs share one listing.
#pragma once

#include "fetch/job.h"
#include "storage/listing.h"

struct type_job {
    struct job job;
    struct listing *listing;
    unsigned entries_left;
};

// The request's result is negative once no entry is left.
void type_job_begin(struct type_job *, int directory_fd);
bool type_job_advance(struct job *);
