// Included first in every file of a sanitized shim. Sanitizers cannot see what the kernel reads and writes for a
// system call in assembly, so this tells them.
#pragma once

#define ASSERTS_RULES

#include <stddef.h>

#include "base/sys.h"

void audit_read(const void *address, size_t size_bytes);
void audit_write(void *address, size_t size_bytes);
long audited_call(long number, long a, long b, long c, long d, long e, long f);

#define sys_call audited_call
