#include "fetch/close_job.h"

#include "control/budget.h"
#include "storage/early_reads.h"

bool close_job_advance(struct job *job) {
    struct close_job *closing = (struct close_job *)job;
    if (!closing->count) {
        server_files -= closing->is_at_server;
        if (identity_is_known(closing->claimed)) claim_release(closing->claimed);
        return false;
    }
    job_step(job, &op_close)->fd = closing->fds[--closing->count];
    return true;
}
