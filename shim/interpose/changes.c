// Changing names and attributes. Opens that create are in opens.c.
#include "interpose/classes.h"

static void before_change(struct invocation *invocation) {
    begin_change(invocation, EVENT_CHANGE, call_of(invocation)->fd, call_of(invocation)->path);
}

static void after_name_change(struct invocation *invocation) {
    if (has_succeeded(invocation)) coherence_note_name_change(call_of(invocation)->fd, call_of(invocation)->path);
}

// Only write-behind tells the classes of each group apart.
#define NAME_HOOKS before_change, after_name_change, make_plain_call, WAIT_CHANGE
const struct call_class MAKES_NAME = {NAME_HOOKS}, MAKES_DIRECTORY = {NAME_HOOKS}, MAKES_SYMLINK = {NAME_HOOKS},
                        MAKES_TEMPORARY_DIRECTORY = {NAME_HOOKS}, BINDS = {NAME_HOOKS};

#define ATTRIBUTE_HOOKS before_change, NULL, make_plain_call, WAIT_CHANGE
const struct call_class CHANGES_MODE = {ATTRIBUTE_HOOKS}, CHANGES_OWNER = {ATTRIBUTE_HOOKS},
                        CHANGES_TIMES = {ATTRIBUTE_HOOKS}, CHANGES_XATTR = {ATTRIBUTE_HOOKS};

// ---- Sizes ----

// It is not known which file a path leads to, so all results go.
static void after_resizing(struct invocation *invocation) {
    call_of(invocation)->path ? synchronise(invocation) : note_output(call_of(invocation)->fd);
}

const struct call_class RESIZES = {before_change, after_resizing, make_plain_call, WAIT_CHANGE};
const struct call_class ALLOCATES = {before_change, after_resizing, make_plain_call, WAIT_CHANGE};

// ---- Removals ----

static void before_removal(struct invocation *invocation) {
    begin_change(invocation, EVENT_REMOVAL, call_of(invocation)->fd, call_of(invocation)->path);
}

// Graphs predict only those of files.
static void observe_removal(struct invocation *invocation) {
    call_of(invocation)->flags ? make_plain_call(invocation) : predict(invocation);
}

const struct call_class REMOVES = {before_removal, after_name_change, observe_removal, WAIT_REMOVE, FOREACTOR_UNLINK};
const struct call_class REMOVES_EITHER = {before_removal, after_name_change, make_plain_call, WAIT_REMOVE};

// ---- Calls with two names ----

static void before_link(struct invocation *invocation) {
    begin_change(invocation, EVENT_CHANGE, invocation->target_fd, invocation->target_path);
}

static void after_link(struct invocation *invocation) {
    if (has_succeeded(invocation)) coherence_note_name_change(invocation->target_fd, invocation->target_path);
}

static void before_rename(struct invocation *invocation) {
    before_change(invocation);
    begin_change(invocation, EVENT_REMOVAL, invocation->target_fd, invocation->target_path);
}

static void after_rename(struct invocation *invocation) {
    after_name_change(invocation);
    after_link(invocation);
}

const struct call_class LINKS = {before_link, after_link, make_plain_call, WAIT_CHANGE};
const struct call_class RENAMES = {before_rename, after_rename, make_plain_call, WAIT_CHANGE};
