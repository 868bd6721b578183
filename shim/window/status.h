// Serving the attributes of a file that helpers have read early. A plain stat would wait for a round trip that the
// plain run does not make: see STATX_BUT_ATIME.
#pragma once

#include "coherence/coherence.h"

// False if the plain call must be made.
bool status_serve(struct call *, struct stamp opened);
