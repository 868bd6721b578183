// Open files of the program's that helpers would harm.
#pragma once

#include <stdbool.h>

void hazards_note_start(void); // of the process
// Whether helpers must not start now.
bool hazards_exist(void);
