// Failing the program's call with ENOENT, on the same terms as a listing is served: a helper has just found a name
// missing from a directory, the program's own path leads to that name in that directory, and nothing there has changed.
#pragma once

#include "base/call.h"
#include "window/file.h"

// Whether a helper has found a name of the file's path missing, be that fresh or not.
static inline bool file_is_absent(const struct file *file) { return file_is_idle(file) && file->fetch.absence.rest; }

bool absence_serve(const struct file *, struct call *);
