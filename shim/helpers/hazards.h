// Open files of the program's that helpers would harm.
#pragma once

#include <stdbool.h>

void hazards_note_start(void); // of the process
// Whether helpers must not start now.
bool hazards_exist(void);

// Starting helpers takes a few of the program's numbers for a moment, and copies its table of descriptors. So no thread
// may meanwhile open a file for writing, which hazards_exist would miss, or choose a number.

// Around such a call. The first waits while helpers are starting.
void hazards_begin_call(void);
void hazards_end_call(void);
// Around a start, under the helpers' lock. False if such a call is in progress.
bool hazards_freeze(void);
void hazards_thaw(void);
void hazards_forget(void); // in the child of a fork
