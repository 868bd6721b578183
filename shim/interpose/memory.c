// Calls that can take memory away from the program, or its right to touch it.
#include <sys/mman.h>
#include <sys/shm.h>

#include "base/host.h"
#include "interpose/interpose.h"

void after_mmap(long address, long size_bytes, long flags, int fd, long offset_bytes) {
    if (address == -1 || flags & MAP_ANONYMOUS || !settings.on) return;
    usage_note_mapping(&self.usage, fd);
    learn_after_mapping(fd, offset_bytes, (size_t)size_bytes);
    if (flags & MAP_SHARED) writers_note_mapping(fd);
}

FORWARDER(mmap, , after_mmap(result, b, d, (int)e, f))
FORWARDER(mmap64, , after_mmap(result, b, d, (int)e, f))
