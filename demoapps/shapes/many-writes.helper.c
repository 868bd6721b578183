// Lends the plugin the program's own code, so that the two cannot disagree on a block's bytes.
#include "scattered.h"

void stamp(uint64_t *block, uint64_t offset) { stamp_block(block, offset); }
