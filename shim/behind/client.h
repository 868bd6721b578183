// The way to the writer, which `foreactor run --write-behind` names in FOREACTOR_SPOOL. docs/write-behind.md has the
// contract. All of this may run in a signal handler, or in the child of vfork.
#pragma once

#include <limits.h>

#include "base/base.h"
#include "behind/protocol.h"

extern atomic_bool has_writer;

// Too large for a thread's stack, so it is mapped.
struct exchange {
    int socket; // or -1
    struct writer_request request;
    char path[PATH_MAX], other[PATH_MAX];
    struct writer_reply reply;
    char reply_path[PATH_MAX];
    char scratch[2][PATH_MAX];
};

void client_start(void);
// For good, and for the programs that this process goes on to run.
void client_leave(void);
// Whether a program that starts with this environment will come to the writer as this one does.
bool client_is_inherited(char *const *environment);

// False until the writer has accepted the command's first change.
bool client_may_have_pending(void);

// NULL if there is no memory. The other two accept that.
struct exchange *exchange_new(void);
void exchange_free(struct exchange *);

// Always leaves a reply. With no writer to be had, that is DO_PLAIN, or an error if the call `needs_all_done` and the
// writer has left something undone.
void exchange_ask(struct exchange *, bool needs_all_done);
// Ends the exchange, if the reply has WANTS_OUTCOME.
void exchange_report(struct exchange *, int64_t result);
void exchange_hang_up(struct exchange *);

// ASK_STOP, for a process that has no descriptor or memory to spare. False if something is left undone.
bool client_stop_without_asking(void);

// ---- Spool files ----

enum { SPOOL_PATH_BYTES = 128 };
char *spool_path(char path[SPOOL_PATH_BYTES], uint32_t file);
// The number of the spool file that this descriptor is open on, or 0.
uint32_t spool_file_of(int fd);
