// Shared by the classes of call that take bytes from a descriptor.
#pragma once

#include "follow/large_files.h"
#include "interpose/gate.h"

// For a call whose first argument is a descriptor. In a call of `syscall`, they follow the number.
static inline const long *own_arguments(struct invocation *invocation) {
    int first_fd = invocation->number == SYS_sendfile ? invocation->target_fd : call_of(invocation)->fd;
    return invocation->arguments + ((int)invocation->arguments[0] != first_fd);
}
