// The constants that trade speed against cost, each with its unit and its reason.
#pragma once

#include "base/base.h"

// ---- The meter ----

// A call that takes longer did not come from a cache.
#define SLOW_NS (50 * NS_PER_US)
// Fewer in a row happen to any program that starts.
#define STALLS_TO_WAKE 3
// What predicting, issuing and matching one call costs the program's thread.
#define JOB_COST_NS (3 * NS_PER_US)
// A longer gap between calls is the program's own pause, which early work can neither cause nor cure.
#define LONGEST_GAP_NS (10 * NS_PER_MS)
// Storage that delivers a gigabyte a second is not waited for. There the kernel's read-ahead, with its large folios,
// beats ours.
#define FAIR_WAIT_NS_PER_BYTE 1

// ---- The controller ----

// A period is this many of the program's own waits long, so that chance does not decide it.
#define STALLS_PER_PERIOD 16
// And no shorter than a slice of the scheduler's.
#define SHORTEST_PERIOD_NS (4 * NS_PER_MS)
// The program's rate with early work, over its rate without, below which that work stops.
#define LEAST_GAIN 1.08
// A rate that falls by more than this share shows that the depth was cut too far.
#define RATE_TOLERANCE 0.15
// Each failure in a row makes the next rest this many times as long, up to the limit, which is in trials' lengths.
#define REST_FACTOR 6
#define LONGEST_REST_TRIALS 256
// The rate without early work is measured again after this many times its sample's length, times the gain squared.
#define BASELINE_LIFE 12

// Calls ahead of the program. The least keeps a disk's queue fed, and the greatest fills a network mount's.
#define LEAST_DEPTH 8
#define FIRST_DEPTH 32
#define GREATEST_DEPTH 1024
// Nothing is issued that the program would take longer to reach. A served result lasts a second, and so do the cached
// attributes of FUSE and SMB.
#define HORIZON_NS (400 * NS_PER_MS)
// On a remote mount listings go this many times as far, since each level of a tree takes several round trips.
#define LISTING_REACH 2
// Requests that take this many times as long as the program's own mostly wait for each other.
#define QUEUEING_FACTOR 8
// Quicker storage is judged as if it took this long. Its queue soon drains, and lets the device work by the batch.
#define LEAST_STALL_NS NS_PER_MS

// ---- The allowance for wrong guesses ----

// Requests that may be unconfirmed after a weak edge, and what each one that comes true adds.
#define WARY_REQUESTS 200
#define REQUESTS_EARNED 0.4
// Bytes that may be unconfirmed or wasted, and what each one that the program reads adds. With what the kernel reads
// ahead of its own accord, that keeps the traffic under 1.25 times the plain run's, plus 4 MiB.
#define FIRST_BYTES (3 << 20)
#define BYTES_EARNED 0.2

// ---- The budget ----

// Descriptors that one process holds at servers. A dozen programs then stay under the usual limit of 1,024.
#define SERVER_FILES 64
// Of those, how many may wait to be served. The others are for listings and closes.
#define SERVED_FILES 52
// Read ahead and not yet used: this many bytes, or this share of a control group's memory.
#define MOST_BYTES_AHEAD (32 << 20)
#define MEMORY_SHARE 8
// Of one file. Beyond this the stream graph takes over.
#define MOST_WARM_BYTES (4 << 20)
// No guess is worth a longer wait than this, or than a period. The program then makes its own call.
#define PATIENCE_NS (250 * NS_PER_MS)
