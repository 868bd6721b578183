// Names from a file that the program has opened, which the graph reads for itself.
#pragma once

// After each open for reading that has succeeded, if a graph waits for one.
void opened_note(int directory, const char *path);
