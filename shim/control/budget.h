// The share of its host's limits that the library may take.
#pragma once

#include "control/tuning.h"

// Bytes that may be read ahead and not yet used. The page cache counts against a control group's memory, and what does
// not fit is evicted before the program gets to it. The first call reads the limit.
int64_t budget_bytes_ahead(void);

// Descriptors that the process holds at servers, or is about to, or has yet to close. See SERVER_FILES.
extern atomic_int server_files;
