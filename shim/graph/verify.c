#include "graph/verify.h"

#include <stdio.h>
#include <sys/auxv.h>
#include <sys/mman.h>

#include "graph/run.h"
#include "window/trace.h"

enum { DESCRIPTION_BYTES = 400, NUMBER_BYTES = 16 };

struct journal verify_journal;

static void describe(char text[DESCRIPTION_BYTES], const struct act *act) {
    char subject[DESCRIPTION_BYTES - 96];
    if (!act->path)
        snprintf(subject, sizeof subject, "fd %d", act->fd);
    else if (act->fd == AT_FDCWD || act->path[0] == '/')
        snprintf(subject, sizeof subject, "\"%.280s\"", act->path);
    else
        snprintf(subject, sizeof subject, "fd %d, \"%.280s\"", act->fd, act->path);

    char details[64] = "";
    if (act->kind == FOREACTOR_READ || act->kind == FOREACTOR_WRITE)
        snprintf(details, sizeof details, ", %zu bytes at %ld", act->size_bytes, (long)act->offset_bytes);
    else if (act->kind == FOREACTOR_LSEEK)
        snprintf(details, sizeof details, ", %ld, whence %d", (long)act->offset_bytes, act->flags);
    else if (act->kind == FOREACTOR_OPEN)
        snprintf(details, sizeof details, act->flags & O_CREAT ? ", flags %#o, mode %#o" : ", flags %#o", act->flags,
                 act->mode);

    bool is_lstat = act->kind == FOREACTOR_STAT && act->path && act->flags & AT_SYMLINK_NOFOLLOW;
    snprintf(text, DESCRIPTION_BYTES, "%s(%s%s)", is_lstat ? "lstat" : name_of_kind(act->kind), subject, details);
}

static struct act act_of(const struct call *call) {
    const struct file *file = call->file;
    return (struct act){
        .kind = call->kind,
        .fd = !call->is_named ? file->program_fd
              : file->parent  ? file->parent->program_fd
                              : AT_FDCWD,
        .path = call->is_named ? file->path_bytes : NULL,
        .flags = call->flags,
        .mode = file->open_mode,
        .size_bytes = call->size_bytes,
        .offset_bytes = call->offset_bytes,
    };
}

// Written at once, so that it is there even if the program then crashes.
static void report(const struct run *run, const char *verdict, const char **fields, size_t count) {
    char id[NUMBER_BYTES];
    snprintf(id, sizeof id, "%u", run->lane->graph->plugin->id);
    fields[0] = verdict;
    fields[1] = id;
    journal_add(&verify_journal, fields, count);
    journal_flush(&verify_journal);
}

// With no call, the difference is put down to the graph's last.
static void report_difference(struct run *run, const struct call *call, const char *predicted, const char *actual) {
    run->has_differed = true;
    const struct foreactor_plugin *plugin = run->lane->graph->plugin;
    const struct foreactor_site *site = &plugin->sites[call ? call->site : plugin->site_count - 1];
    char line[NUMBER_BYTES];
    snprintf(line, sizeof line, "%u", plugin->site_count ? site->line : 0);
    const char *fields[] = {NULL, NULL, plugin->site_count ? site->file : plugin->name, line, predicted, actual};
    report(run, "differs", fields, COUNT_OF(fields));
}

// Either may be NULL: the graph has come to its end, or the function has returned.
static void report_other_call(struct run *run, const struct call *call, const struct act *act) {
    char predicted[DESCRIPTION_BYTES] = "no more calls", actual[DESCRIPTION_BYTES + 32] = "a return from the function";
    if (call) {
        struct act expected = act_of(call);
        describe(predicted, &expected);
    }
    if (act) describe(actual, act);
    if (!strcmp(predicted, actual)) strcat(actual, " with other bytes");
    report_difference(run, call, predicted, actual);
}

// With MS_ASYNC, msync does nothing but look the range up.
static bool is_mapped(uintptr_t address, size_t size_bytes) {
    uintptr_t start = address & -getauxval(AT_PAGESZ);
    return sys(msync, start, address + size_bytes - start, MS_ASYNC) != -ENOMEM;
}

void verify_advice(struct run *run, const struct call *call) {
    if (run->has_differed || !call->size_bytes) return;
    if (call->kind == FOREACTOR_WARM_MAPPING && !is_mapped((uintptr_t)call->offset_bytes, call->size_bytes)) {
        char predicted[DESCRIPTION_BYTES];
        snprintf(predicted, sizeof predicted, "warmMapping(%#lx, %zu bytes)", (long)call->offset_bytes,
                 call->size_bytes);
        return report_difference(run, call, predicted, "that range is not mapped");
    }
    run->verified_ranges++;
}

void verify_call(struct run *run, const struct act *act) {
    struct call *call = run_first_call(run);
    if (!run->has_differed && !(call && call_is_exactly(call, act))) report_other_call(run, call, act);
}

static bool may_leave_here(const struct run *run, const struct call *next) {
    for (struct node *node = run->timeline.next; node != &next->node; node = node->next)
        if (call_of(node)->kind == FOREACTOR_MAY_LEAVE) return true;
    return run->effect_failed;
}

void verify_return(struct run *run) {
    if (run->has_differed) return;
    run_catch_up(run);
    const struct call *next = run_first_call(run);
    if (next && !may_leave_here(run, next)) return report_other_call(run, next, NULL);
    char matched[NUMBER_BYTES], ranges[NUMBER_BYTES];
    snprintf(matched, sizeof matched, "%u", run->matched_calls);
    snprintf(ranges, sizeof ranges, "%u", run->verified_ranges);
    const char *fields[] = {NULL, NULL, matched, ranges};
    report(run, "ok", fields, COUNT_OF(fields));
}
