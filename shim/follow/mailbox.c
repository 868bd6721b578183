#include "follow/mailbox.h"

#include <sys/mman.h>

#include "base/host.h"
#include "follow/follower.h"

enum { KEPT_WORDS = 64, MOST_NEW_WORDS = 3, FIRST_CALLS = 8 };

// What the commands of one series have in common. Zeros match none.
struct shape {
    _Alignas(uint64_t) uint32_t program_hash;
    uint16_t word_count, name_index;
};

// Children may write at any time, so nothing in it is trusted.
struct mailbox {
    atomic_uint name_count, word_count;
    _Atomic struct shape shape;               // of the last command that had a name
    _Atomic uint32_t word_hashes[KEPT_WORDS]; // of the last commands
    char names[MAILBOX_NAMES][MAILBOX_NAME_BYTES];
};

static THREAD_LOCAL struct mailbox *own, *parents;
static THREAD_LOCAL unsigned names_taken;

// A child has its parent's copy of this, which outlasts the mailbox.
static THREAD_LOCAL struct {
    struct shape shape;
    unsigned brief_commands; // lately
} series;

// ---- In the child ----

IN_EVERY_CHILD static void post(struct mailbox *mailbox, const char *name) {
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

// 0 if any of them cannot be read, or if they are so many that too many must be new.
IN_EVERY_CHILD static size_t count_words(char *const *words) {
    for (size_t count = 0; count <= 1 + KEPT_WORDS + MOST_NEW_WORDS; count++) {
        if (!host_can_read(words + count, sizeof *words)) return 0;
        if (!words[count]) return count;
        if (!host_can_read_path(words[count])) return 0;
    }
    return 0;
}

// That of the first word that the last commands lacked, or 0. A child that gets many names runs ahead for itself.
IN_EVERY_CHILD static size_t index_of_name(struct mailbox *mailbox, char *const *words) {
    size_t name_index = 0;
    unsigned new_words = 0;
    for (size_t index = 1; words[index]; index++) {
        if (!is_new(mailbox, words[index])) continue;
        if (++new_words > MOST_NEW_WORDS) return 0;
        if (!name_index && *words[index] != '-') name_index = index;
    }
    return name_index;
}

IN_EVERY_CHILD static bool goes_on_with_series(char *const *words, size_t count) {
    struct statx status = {0};
    return count == series.shape.word_count && hash_path(*words) == series.shape.program_hash &&
           series.shape.name_index < count && peek_status(AT_FDCWD, words[series.shape.name_index], &status) &&
           S_ISREG(status.stx_mode) && status.stx_size < MOST_WARM_BYTES;
}

IN_EVERY_CHILD bool mailbox_note_command(char *const *words, bool is_spawn) {
    size_t count = settings.on && (own || parents || mailbox_has_series()) ? count_words(words) : 0;
    if (!count) return false;
    // The child of vfork still has its parent's variables.
    struct mailbox *mailbox = is_spawn || ((own || parents) && !host_is_this_process()) ? own : parents;
    size_t name_index = mailbox ? index_of_name(mailbox, words) : 0;
    if (name_index) {
        post(mailbox, words[name_index]);
        mailbox->shape = (struct shape){hash_path(*words), (uint16_t)count, (uint16_t)name_index};
    }
    return mailbox_has_series() && goes_on_with_series(words, count);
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
    if (page <= 0) return;
    own = (struct mailbox *)page;
    own->shape = series.shape;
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
    struct shape shape = own ? own->shape : series.shape;
    unsigned count = shape.program_hash == series.shape.program_hash ? series.brief_commands : 0;
    series.shape = shape;
    series.brief_commands = was_brief && shape.name_index ? MIN(count + 1, 2u * BRIEF_COMMANDS) : count / 2;
}

IN_EVERY_CHILD bool mailbox_has_series(void) { return series.brief_commands >= BRIEF_COMMANDS; }

void mailbox_close(void) {
    if (own) sys(munmap, own, sizeof *own);
    own = NULL;
    names_taken = 0;
}

const struct follower mailbox_follower = {.end = mailbox_close, .watch = watch, .forget = forget};
