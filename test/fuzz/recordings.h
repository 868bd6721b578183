#pragma once

// What the target has seen, by which a driver can tell that its inputs get past the header.
extern struct tally { unsigned long accepted, refused, records; } tally;
