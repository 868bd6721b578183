// What the files of this folder share.
#pragma once

#include "coherence/coherence.h"

void invalidate_all(void);
// For good.
void stop_serving(void);
// Whether any open file has been served since the last time that this gave true.
bool take_has_served(void);

// For coherence_note_open.
void note_opened_file(int fd, int flags);
