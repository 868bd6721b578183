#include "follow/mailbox.h"

#include <sys/mman.h>

#include "base/host.h"
#include "follow/follower.h"

enum { KEPT_WORDS = 64, MOST_NEW_WORDS = 3, FIRST_CALLS = 8 };

// Children may write at any time, so nothing in it is trusted.
struct mailbox {
    atomic_uint name_count, word_count;
    atomic_uint brief_commands; // lately, of the program with this hash
    _Atomic uint32_t program_hash;
    _Atomic uint32_t word_hashes[KEPT_WORDS]; // of the last commands
    char names[MAILBOX_NAMES][MAILBOX_NAME_BYTES];
};

static THREAD_LOCAL struct mailbox *own, *parents;
static THREAD_LOCAL unsigned names_taken;

// ---- In the child ----

static void post(struct mailbox *mailbox, const char *name) {
    size_t length = strlen(name);
    if (length >= MAILBOX_NAME_BYTES) return;
    memcpy(mailbox->names[mailbox->name_count % MAILBOX_NAMES], name, length + 1);
    mailbox->name_count++;
}

IN_EVERY_CHILD static bool is_new(struct mailbox *mailbox, const char *word) {
    uint32_t hash = hash_path(word);
    for (unsigned i = 0; i < KEPT_WORDS; i++)
        if (mailbox->word_hashes[i] == hash) return false;
    mailbox->word_hashes[mailbox->word_count++ % KEPT_WORDS] = hash;
    return true;
}

// The first word that the last commands lacked. A child that gets many names runs ahead for itself.
static const char *name_among(struct mailbox *mailbox, char *const *words) {
    const char *name = NULL;
    unsigned new_words = 0;
    for (char *const *word = words; host_can_read(word, sizeof *word) && *word; word++) {
        if (!host_can_read_path(*word)) return NULL;
        if (word == words || !is_new(mailbox, *word)) continue;
        if (++new_words > MOST_NEW_WORDS) return NULL;
        if (!name && **word != '-') name = *word;
    }
    return name;
}

static bool is_small_file(const char *name) {
    struct statx status = {0};
    return peek_status(AT_FDCWD, name, &status) && S_ISREG(status.stx_mode) && status.stx_size < MOST_WARM_BYTES;
}

// The child of vfork still has its parent's variables.
IN_EVERY_CHILD bool mailbox_note_command(char *const *words, bool is_spawn) {
    if (!settings.on || (!own && !parents)) return false;
    struct mailbox *mailbox = is_spawn || !host_is_this_process() ? own : parents;
    const char *name = mailbox ? name_among(mailbox, words) : NULL;
    if (!name) return false;
    post(mailbox, name);
    if (atomic_exchange(&mailbox->program_hash, hash_path(*words)) != hash_path(*words)) mailbox->brief_commands = 0;
    return mailbox->brief_commands >= BRIEF_COMMANDS && is_small_file(name);
}

// A shell makes the open of `command <name` in the child.
static void watch(const struct call *call) {
    if (!parents || self.meter.calls > FIRST_CALLS || call->kind != FOREACTOR_OPEN || call->result < 0) return;
    if (call->fd == AT_FDCWD && !opens_for_writing(call->flags) && is_new(parents, call->path))
        post(parents, call->path);
}

IN_EVERY_CHILD static void forget(void) {
    if (!own && !parents) return;
    parents = own;
    own = NULL;
    names_taken = 0;
}

// ---- In the parent ----

void mailbox_open(void) {
    long page = thread_become_host()
                    ? sys(mmap, NULL, sizeof *own, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0)
                    : 0;
    if (page > 0) own = (struct mailbox *)page;
}

bool mailbox_is_open(void) { return own; }

bool mailbox_take(char name[MAILBOX_NAME_BYTES]) {
    unsigned count = own->name_count, waiting = MIN(count - names_taken, (unsigned)MAILBOX_NAMES);
    if (!waiting) return false;
    names_taken = count - waiting + 1;
    memcpy(name, own->names[(count - waiting) % MAILBOX_NAMES], MAILBOX_NAME_BYTES);
    name[MAILBOX_NAME_BYTES - 1] = '\0';
    return true;
}

// One that lost its turn on the processor does not end the series, and two long ones do.
void mailbox_note_length(bool was_brief) {
    unsigned count = own->brief_commands;
    own->brief_commands = was_brief ? MIN(count + 1, 2u * BRIEF_COMMANDS) : count / 2;
}

static void end(void) {
    if (own) sys(munmap, own, sizeof *own);
    own = NULL;
}

const struct follower mailbox_follower = {.end = end, .watch = watch, .forget = forget};
