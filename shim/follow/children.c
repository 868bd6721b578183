#include "follow/children.h"

#include <limits.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "base/host.h"
#include "follow/observe.h"

enum { NAME_BYTES = 448, KEPT_NAMES = 8, KEPT_WORDS = 64, MOST_NEW_WORDS = 3, INPUT_BLOCK_BYTES = 512 };

// Shared with children. They may write at any time, so nothing in it is trusted.
struct mailbox {
    atomic_uint name_count, word_count;
    atomic_uint brief_commands; // in a row, of the program with this hash
    _Atomic uint32_t program_hash;
    _Atomic uint32_t word_hashes[KEPT_WORDS]; // of the last commands
    char names[KEPT_NAMES][NAME_BYTES];
};

// What the kernel has counted of all children that have been waited for.
struct toll {
    int64_t busy_ns, read_bytes, waits;
};

static THREAD_LOCAL struct {
    struct mailbox *own, *parents;
    unsigned names_taken, stalls;
    int64_t start_ns;
    struct toll toll;

    // Of the last name.
    int64_t size_bytes, read_bytes;
    int reads_files; // a score: above 0, the children read what they are given
} children;

// ---- In the child ----

static void post(struct mailbox *mailbox, const char *name) {
    if (strlen(name) >= NAME_BYTES) return;
    strcpy(mailbox->names[mailbox->name_count % KEPT_NAMES], name);
    mailbox->name_count++;
}

static bool is_new(struct mailbox *mailbox, const char *word) {
    uint32_t hash = hash_path(word);
    for (unsigned i = 0; i < KEPT_WORDS; i++)
        if (mailbox->word_hashes[i] == hash) return false;
    mailbox->word_hashes[mailbox->word_count++ % KEPT_WORDS] = hash;
    return true;
}

static bool is_small_file(const char *name) {
    struct statx status = {0};
    return peek_status(AT_FDCWD, name, &status) && S_ISREG(status.stx_mode) && status.stx_size < MOST_WARM_BYTES;
}

// The name is the first word that the last commands lacked. A child that gets many runs ahead for itself.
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

bool children_note_command(char *const *words, bool is_spawn) {
    if (!children.own && !children.parents) return false;
    struct mailbox *mailbox = is_spawn || !host_is_this_process() ? children.own : children.parents;
    const char *name = mailbox ? name_among(mailbox, words) : NULL;
    if (!name) return false;
    post(mailbox, name);
    if (atomic_exchange(&mailbox->program_hash, hash_path(*words)) != hash_path(*words)) mailbox->brief_commands = 0;
    return mailbox->brief_commands >= BRIEF_COMMANDS && is_small_file(name);
}

// A shell makes the open of `command <name` in the child.
static void watch(const struct call *call) {
    bool reads =
        call->kind == FOREACTOR_OPEN && call->result >= 0 && call->fd == AT_FDCWD && !opens_for_writing(call->flags);
    if (children.parents && reads && self.meter.calls < LEAST_DEPTH && is_new(children.parents, call->path))
        post(children.parents, call->path);
}

static void forget(void) {
    if (!children.start_ns) return;
    struct mailbox *own = children.own;
    memset(&children, 0, sizeof children);
    children.parents = own;
}

// ---- In the parent ----

static struct toll toll_now(void) {
    struct rusage usage = {0};
    sys(getrusage, RUSAGE_CHILDREN, &usage);
    int64_t busy_us =
        (usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) * 1000000 + usage.ru_utime.tv_usec + usage.ru_stime.tv_usec;
    return (struct toll){busy_us * NS_PER_US, usage.ru_inblock * INPUT_BLOCK_BYTES, usage.ru_nvcsw};
}

static void open_mailbox(void) {
    long page = thread_become_host()
                    ? sys(mmap, NULL, sizeof *children.own, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0)
                    : 0;
    if (page > 0) children.own = (struct mailbox *)page;
}

static void end(void) {
    if (children.own) sys(munmap, children.own, sizeof *children.own);
    children.own = NULL;
}

// A child that finds its file warm reads nothing, and says nothing by that. One that only stats may read a block of
// inodes now and then.
static void learn_from_last_name(void) {
    bool was_warmed = usage_note_other_reader(&self.usage, children.read_bytes, children.size_bytes);
    int score = children.reads_files + (children.read_bytes ? 1 : was_warmed ? 0 : -PENALTY);
    children.reads_files = MIN(MAX(score, -PENALTY), MOST_SCORE);
    children.read_bytes = 0;
}

// On a network file system only attributes are warmed. There an open either empties the file's cache, or may trust it
// too far: see drop_pages_if_outdated.
static void show(unsigned number) {
    char name[NAME_BYTES] = {0};
    memcpy(name, children.own->names[number % KEPT_NAMES], sizeof name - 1);
    struct statx status = {0};
    if (!peek_status(AT_FDCWD, name, &status)) return;
    children.size_bytes = (int64_t)status.stx_size;
    bool opens = children.reads_files > 0 && mount_is_local(mount_at(name));
    struct call call = {opens ? FOREACTOR_OPEN : FOREACTOR_STAT, AT_FDCWD, name, .result = opens ? INT_MAX : 0};
    observe_unseen(call, 0);
}

static bool is_followed(void) {
    return settings.on && !settings.learns && !self.exact_runs && !self.is_inside && !self.has_ended;
}

void children_before_start(void) {
    if (is_followed()) children.start_ns = now_ns();
}

// A child gives up the processor once, when it ends. Any more and it has waited.
void children_after_wait(void) {
    if (!children.start_ns || !is_followed() || !host_is_this_process()) return;
    struct toll before = children.toll;
    children.toll = toll_now();
    if (children.toll.waits == before.waits) return;
    int64_t wait_start_ns = children.start_ns + children.toll.busy_ns - before.busy_ns;
    bool has_waited = children.toll.waits - before.waits > 1 && now_ns() - wait_start_ns > QUICK_NS;
    if (!children.own) {
        children.stalls = has_waited ? children.stalls + 1 : 0;
        if (children.stalls >= STALLS_TO_WAKE) open_mailbox();
        return;
    }
    unsigned count = children.own->name_count, news = MIN(count - children.names_taken, (unsigned)KEPT_NAMES);
    bool was_brief = now_ns() - children.start_ns < LONGEST_GAP_NS;
    children.own->brief_commands = was_brief ? children.own->brief_commands + news : children.own->brief_commands / 2;
    if (news && has_waited) meter_end(&self.meter, wait_start_ns, -1);
    if (news && thread_enter()) {
        learn_from_last_name();
        thread_leave();
    }
    children.read_bytes += children.toll.read_bytes - before.read_bytes;
    children.names_taken = count;
    for (; news && (self.live_runs || meter_is_slow(&self.meter) || settings.any_fixed_depth); news--)
        show(count - news);
}

const struct follower children_follower = {.end = end, .watch = watch, .forget = forget};
