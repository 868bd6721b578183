// Every constant that trades speed against cost, with its unit and its reason. None bears on the program's results.
// Sizes of tables, and limits that do bear on results, stand beside the code that they protect.
#pragma once

#include "base/base.h"

// ---- Is the program waiting for storage? (control/meter.c) ----

// A call that takes longer did not come from a cache.
#define SLOW_NS (50 * NS_PER_US)
// Nor did a small read that takes longer than this. The quickest SSDs answer in twice that.
#define SLOW_READ_NS (10 * NS_PER_US)
// Fewer in a row happen to any program that starts, and a shorter wait in all says little of its rate.
#define STALLS_TO_WAKE 3
#define WAIT_TO_WAKE_NS (3 * NS_PER_MS)
// What predicting, issuing and matching one call costs the program's thread.
#define JOB_COST_NS (3 * NS_PER_US)
// A stall is remembered for as many calls as could have been predicted in its time, within these bounds. One block of
// inodes answers a few dozen calls.
#define SHORTEST_SPELL_CALLS 40
#define LONGEST_SPELL_CALLS 400
// A longer gap between calls is the program's own pause, which early work can neither cause nor cure.
#define LONGEST_GAP_NS (10 * NS_PER_MS)
// A file that comes at 500 MB a second is not waited for. There the kernel's read-ahead, with its large folios, beats
// ours.
#define FAIR_WAIT_NS_PER_BYTE 2
// The kernel's window starts small, and the program waits each time that it grows. So it is given this long to show
// what it can do.
#define READAHEAD_START_NS (10 * NS_PER_MS)

// ---- What may watching a cached program cost? (control/meter.c, follow/sampling.h) ----

// A gap between timed calls, or an entry of a wrapped function, that is shorter than this hid no wait.
#define QUICK_NS (200 * NS_PER_US)
// Two readings of the clock are a twentieth of a cached stat. So after this many quick calls, the clock is read only
// once in so many. A stall in between still shows, as a gap.
#define ALWAYS_TIMED_CALLS 64
#define SKIPPED_CALLS 22
// Starting a graph costs as much as a cached look-up. So each so many quick entries of a wrapped function let one more
// pass unfollowed, up to this many in a row, and then all do for this long.
#define QUICK_ENTRIES_PER_SKIP 8
#define MOST_SKIPPED_ENTRIES 64
#define SAMPLE_GAP_NS (5 * NS_PER_MS)
// Calls that a dormant graph predicts without issuing them, to keep its place.
#define DORMANT_DEPTH 4
// Following a call can cost more than making it from a cache. That may take this long in vain, and then this share of
// the time.
#define VAIN_NS (500 * NS_PER_US)
#define VAIN_SHARE 40
// Reads for which a stream that was not worth a run is left alone, at most.
#define MOST_IGNORED_READS 2048

// ---- Does early work pay? (control/controller.c) ----

// A period is this many of the program's own waits long, so that chance does not decide it.
#define STALLS_PER_PERIOD 16
// And no shorter than two slices of the scheduler's.
#define SHORTEST_PERIOD_NS (8 * NS_PER_MS)
// Periods grow up to this many times that length, so that a patch of large files does not end what has long paid.
#define LONGEST_PERIODS 6
// The share of their weight that earlier periods keep at each verdict, which makes for a memory of about five.
#define HISTORY_KEPT 0.8
// Ratio of the program's rate with early work to its rate without, below which that work stops.
#define LEAST_GAIN 1.08
// A first baseline is taken to have missed this many stalls, which is about the error in a count of three.
#define DOUBTED_STALLS 2
// Trials after a waking that may be repeated. Listings take several round trips before the program gains from them.
#define TRIAL_REPEATS 2
// Early jobs in a row that find everything cached, after which a trial ends. One block of inodes answers a few dozen.
#define CACHED_JOBS 96
// Each failure in a row makes the next rest this many times as long, up to so many trials' lengths.
#define REST_FACTOR 6
#define LONGEST_REST_TRIALS 256
// A rate without early work that has fallen by this factor shows a new phase of the program, and not chance.
#define PHASE_FACTOR 3
// The rate without early work is measured again after this many times its sample's length, times the gain squared.
#define BASELINE_LIFE 12

// ---- How far ahead? (control/controller.c, graph/refill.c) ----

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
// A rate that falls by more than this share shows that the depth was cut too far.
#define RATE_TOLERANCE 0.15
// The depth is used up in weights. A prediction that is not issued weighs 1, and one that is weighs this much. A
// strand that waits stands for the calls that it is about to predict. Large transfers weigh more, to bound memory.
#define CALL_WEIGHT 4
#define STRAND_WEIGHT 16
#define BYTES_PER_WEIGHT (32 << 10)

// ---- How much may be wasted? (control/allowance.h) ----

// Requests that may be unconfirmed after a weak edge, and what each one that comes true adds.
#define WEAK_EDGE_REQUESTS 200
#define REQUESTS_EARNED 0.4
// Bytes that may be unconfirmed or wasted, and what each one that the program reads adds. With what the kernel reads
// ahead of its own accord, that keeps the traffic under 1.25 times the plain run's, plus 4 MiB.
#define FIRST_BYTES (3 << 20)
#define BYTES_EARNED 0.2
// Until it is known how much of a file the program reads, only this share of those bytes is risked. A program that
// reads only headers would take long to earn the whole back.
#define BLIND_SHARE 4
// Points. A guess that comes true earns one, up to a limit that lets a change of ways show within a few calls. One
// that fails costs more, so that a guess which is right half of the time is dropped.
#define MOST_SCORE 8
#define PENALTY 2

// ---- How much of the host's is taken? (control/budget.c, helpers/helpers.c, graph/issue.c) ----

// Descriptors that one process holds at servers. A dozen programs then stay under the usual limit of 1,024.
#define SERVER_FILES 64
// However full a server has been, this many still overlap the steps of a file.
#define LEAST_SERVER_FILES 4
// Of those, how many may wait to be served. The others are for listings and closes.
#define SERVED_FILES 52
// Read ahead and not yet used: this many bytes, or this share of a control group's memory.
#define MOST_BYTES_AHEAD (32 << 20)
#define MEMORY_SHARE 8
// The bytes ahead are shared by at least this many files, so that one is fetched while another is read.
#define NEAREST_FILES 3
// The longer each helper waits, the more it takes to keep a processor busy: one for about each request's processor
// time. They start only as work needs them.
#define STALL_NS_PER_THREAD (16 * NS_PER_US)
#define LEAST_THREADS 128
#define MOST_THREADS 512
// Helpers take at most this share of the tasks that the user or the control group may still start.
#define TASK_SHARE 8
// Stacks and heap take at most this share of the address space that a limit leaves. A refused malloc cannot be mended.
#define ADDRESS_SHARE 32
// Helpers end, and close all that they hold, after this long without work. That leaves nothing held after a second.
#define IDLE_NS (640 * NS_PER_MS)
// Requests on a graph's ring at once, which is as many as a fast SSD takes.
#define RING_ENTRIES 256

// ---- In what portions? ----

// Calls that share one wake-up of a helper, or one turn of a strand.
#define BATCH_CALLS 8
// Steps that graphs may take in one refill, which keeps that under a millisecond.
#define FUEL_STEPS (1 << 14)
// The kernel's default read-ahead, to which it cuts down any larger advice.
#define READAHEAD_BYTES (128 << 10)
// One request of a stream. Storage and helpers both charge by the request.
#define CHUNK_BYTES (256 << 10)
// Warmed of one file before the program has opened it.
#define MOST_WARM_BYTES (4 << 20)
// glibc passes reads of this size to the kernel nearly as they are, and a smaller gap between reads may lie within
// what the kernel reads ahead.
#define LARGE_READ_BYTES (16 << 10)

// ---- How is a large file read? (fetch/readahead.c, follow/large_reads.c, follow/mappings.c) ----

// Reads in order that are longer than two of the kernel's windows are likely to go on.
#define LEAST_RUN_BYTES (2 * READAHEAD_BYTES)
// A call or a mapping of this size takes so many round trips that one more, to try the storage, hardly counts.
#define LARGE_CALL_BYTES (2 << 20)
// One piece of advice. A busy FUSE mount drops advice, and is busy with nine requests, of which the kernel's own
// read-ahead makes two. So the pieces are large and few.
#define ADVICE_BYTES (512 << 10)
#define FUSE_WINDOW_BYTES (6 * ADVICE_BYTES)
// Until it has been measured, storage is taken to do this many reads in the time of one. sshfs does.
#define PARALLEL_READS 10
// A file is fetched whole once scattered reads have waited this often, which a header and an index do not, and for this
// share of the time that it would take. It must fit in this share of the free memory.
#define WAITS_TO_BUY 8
#define RENT_SHARE 4
#define WHOLE_FILE_SHARE 4
// RENT_SHARE holds in full for waits of this length, and in proportion for shorter ones.
#define FAR_STALL_NS (10 * NS_PER_MS)
// A mapping is looked at this often, between these bounds, and for at most this share of the time. A barrier may have
// to wait for the longer.
#define SHORTEST_LOOK_NS (2 * NS_PER_MS)
#define LONGEST_LOOK_NS (32 * NS_PER_MS)
#define LOOKING_SHARE 8
// The page map of this much is read in a few milliseconds.
#define PAGE_MAP_SECTION_BYTES ((int64_t)1 << 30)
// A mapping that is not touched is watched for this long, which covers the imports between a load and its use.
#define WATCH_NS (10 * NS_PER_S)

// ---- When does a run start and end? (follow/) ----

// Runs of one graph on one thread: two walks that take turns, and as many that have just been left.
#define MOST_RUNS 4
// With fewer calls to come, a run costs more than it can spare.
#define LEAST_RUN_CALLS 3
// Runs that may be started and get too few hits, before they are started more rarely.
#define FREE_JOINS 12
// A run has borne fruit after this many hits, and one more for so many entries of the listing that it cost.
#define FRUITFUL_HITS 4
#define ENTRIES_PER_FRUITFUL_HIT 64
// After this many hits, the way in which it was started was right.
#define PROVEN_HITS 256
// A run ends when the program has left it for this many calls: that of a stream, that of a walk, and that of one of two
// walks that take turns, as rsync's do.
#define STREAM_MISSES 4
#define WALK_MISSES 64
#define TURN_MISSES 8192

// Names in one directory that come in sorted order. By chance, one such series in 720 would.
#define SORTED_NAMES 6

// ---- How much of a list is copied? (follow/inputs.c, follow/lists.c) ----

// While a thread's calls are quick: this much, and then what takes a fortieth of its time.
#define FIRST_COPIED_BYTES (64 << 10)
#define NS_PER_COPIED_BYTE 40
// Of one input, which is about a hundred thousand paths.
#define MOST_INPUT_BYTES ((size_t)4 << 20)
// One run goes through this much, which is parsed in under a millisecond.
#define RUN_INPUT_BYTES (256 << 10)
// Two names that have this many between them show no order.
#define MOST_SKIPPED_NAMES 8

// ---- How is a recording followed and kept? (recording/, follow/replay.c) ----

// A call is first looked for among this many records, which covers a few files that have gone.
#define NEAR_RECORDS 16
// The place is lost after this many calls in a row that the recording lacks.
#define STRAY_CALLS 32
// A command that is still running is saved after this long, and again each time that its age has doubled.
#define FIRST_SAVE_NS (4 * NS_PER_S)
// The tracks of a command that no longer runs are dropped after this many saves.
#define OLDEST_TRACK_SAVES 32

// ---- How long is anything waited for? ----

// No guess is worth a longer wait than this, or than a period. The program then makes its own call.
#define PATIENCE_NS (250 * NS_PER_MS)
// A helper that takes longer to start, to end or to complete a request is taken to hang.
#define HANG_NS (2 * NS_PER_S)
