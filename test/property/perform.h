// What the parts of ./perform.c share.
#pragma once

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { MOST_LINES = 4096, MOST_LEVELS = 8, MOST_ENTRIES = 128, NAME_BYTES = 64, SLOTS = 4, WALKERS = 3 };
enum { BLOCK_BYTES = 4096, UNTOUCHED = EDOM, FIRST_OWN_FD = 3 };

struct line {
    char verb[16], places[2][NAME_BYTES];
    int a, b;
};

struct place {
    int directory;
    const char *name;
};

struct level {
    int fd, count, next;
    char path[NAME_BYTES]; // when it was entered, from the working directory
    char names[MOST_ENTRIES][NAME_BYTES];
};

enum way_to_list {
    BY_READDIR,
    BY_READDIR_R,
    WITH_A_STEP_BACK,
    WITH_A_REWIND,
    BY_SCANDIR,
    BY_GETDENTS,
    BY_SYSCALL,
    WAYS
};

struct walker {
    FILE *report;
    enum way_to_list way;
    bool alone; // descriptor numbers depend on timing while other threads open files
    int depth;
    int hand_overs; // this many of the next files and listings are begun here, and finished by a worker
    struct level levels[MOST_LEVELS];
    _Alignas(BLOCK_BYTES) unsigned char data[2 * BLOCK_BYTES];
};

// Some lines of the script.
struct part {
    const struct line *first, *end;
};

extern struct walker walker;

#define SHOW(w, call) (errno = UNTOUCHED, show(w, #call, (long)(call)))
#define DO(call) SHOW(&walker, call)
#define IS(name) (strcmp(line->verb, name) == 0)

long show(struct walker *, const char *call, long result);
void show_data(struct walker *, long size_bytes);
// FUSE and NFS keep a removed file under such a name until its last close, which they do not wait for.
bool is_hidden_by_mount(const char *name);
char *path_of(const char *place, char path[NAME_BYTES]);
// Slots and the walk keep the numbers that the script has closed. This makes them forget one.
void forget_number(int fd);
void make_cached_calls(int count);
void *perform(void *part);

// ---- streams.c ----

void act_on_streams(const struct line *);
void close_streams(void);

// ---- tasks.c. Only one thread or process acts at a time, so the script has one outcome. ----

void in_a_thread(void *(*run)(void *), void *argument);
// On one of a few threads that last as long as the process.
void in_a_worker(int which, void *(*run)(void *), void *argument);
// The peer is a second process, which lasts as long as the first and shares no descriptor of the script's with it.
void start_peer(void);
void end_peer(void);
// Whether the line's verb has the lines that follow it performed elsewhere, or with other rights.
bool opens_a_block(const struct line *);
void perform_block(const struct line *opening, struct part);
