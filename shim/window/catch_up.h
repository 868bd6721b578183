// A server in user space may stream each open file, and be unable to seek in it once it has been removed. Reads that we
// have served never reached the program's own open file, so that has to catch up while it can.
#pragma once

#include "storage/identity.h"

// The program has been served this file's bytes up to `end_bytes`.
void catch_up_note(int fd, struct identity, int64_t end_bytes);
// Before the program removes or renames a file.
void catch_up_all(void);
