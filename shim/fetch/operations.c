#include "fetch/operations.h"

#include <fcntl.h>
#include <sys/auxv.h>
#include <sys/mman.h>

#include "control/tuning.h"

static int64_t warm_range(struct request *r) {
    int64_t end = r->offset_bytes + (int64_t)r->size_bytes;
    for (int64_t at = r->offset_bytes; at < end; at += READAHEAD_BYTES)
        sys(fadvise64, r->fd, at, MIN(end - at, (int64_t)READAHEAD_BYTES), POSIX_FADV_WILLNEED);
    char last;
    return sys(pread64, r->fd, &last, 1, end - 1);
}

static int64_t warm_in_order(struct request *r) {
    int64_t end = (int64_t)r->size_bytes, asked = 0;
    for (int64_t ready = 0; ready < end;) {
        for (; asked < MIN(end, ready + 2 * READAHEAD_BYTES); asked = MIN(asked + READAHEAD_BYTES, end))
            sys(fadvise64, r->fd, asked, MIN(end - asked, (int64_t)READAHEAD_BYTES), POSIX_FADV_WILLNEED);
        ready = MIN(ready + READAHEAD_BYTES, end);
        char last;
        long result = sys(pread64, r->fd, &last, 1, ready - 1);
        if (result < 0) return result;
        if (!result) break;
    }
    return asked;
}

static int64_t warm_mapping(struct request *r) {
    uintptr_t start = (uintptr_t)r->buffer & -getauxval(AT_PAGESZ), end = (uintptr_t)r->buffer + r->size_bytes;
    long error = 0;
    for (uintptr_t at = start; at < end && !error; at += READAHEAD_BYTES)
        error = sys(madvise, at, MIN(end - at, (uintptr_t)READAHEAD_BYTES), MADV_WILLNEED);
    return error;
}

static int64_t unlink_name(struct request *r) { return sys(unlinkat, r->fd, r->path, 0); }

const struct operation op_warm_range = {warm_range, NULL};
const struct operation op_warm_in_order = {warm_in_order, NULL};
const struct operation op_warm_mapping = {warm_mapping, NULL};
const struct operation op_unlink = {unlink_name, NULL};
