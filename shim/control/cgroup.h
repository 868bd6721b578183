// The limits of the control groups that this process is in, of either version.
#pragma once

#include <stdint.h>

// Both give INT64_MAX where there is none.
int64_t cgroup_memory_bytes(void);
int64_t cgroup_memory_left_bytes(void); // for the page cache
int64_t cgroup_tasks_left(void);
