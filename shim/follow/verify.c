#include "follow/verify.h"

#include <stdio.h>
#include <sys/auxv.h>
#include <sys/mman.h>

#include "graph/explain.h"
#include "report/findings.h"

enum { NUMBER_BYTES = 16 };

// With no call, the difference is put down to the graph's last.
static void report_difference(struct verification *check, const struct prediction *prediction, const char *predicted,
                              const char *actual) {
    check->has_differed = true;
    const struct foreactor_plugin *plugin = check->run->prefetcher->graph->plugin;
    const struct foreactor_site *site = &plugin->sites[prediction ? prediction->site : plugin->site_count - 1];
    char line[NUMBER_BYTES];
    snprintf(line, sizeof line, "%u", plugin->site_count ? site->line : 0);
    const char *fields[] = {NULL, NULL, plugin->site_count ? site->file : plugin->name, line, predicted, actual};
    findings_add("differs", plugin->id, fields, COUNT_OF(fields));
}

// Either may be NULL: the graph has come to its end, or the program has left the function.
static void report_other_call(struct verification *check, const struct prediction *prediction,
                              const struct call *call) {
    char predicted[DESCRIPTION_BYTES] = "no more calls", actual[DESCRIPTION_BYTES + 32];
    strcpy(actual, call ? "" : check->departure);
    if (prediction)
        describe_prediction(predicted, prediction);
    else if (!run_is_over(check->run))
        strcpy(predicted, "nothing yet: the graph needs the result of a call that the program has not made");
    if (call) describe_call(actual, call);
    if (!strcmp(predicted, actual)) strcat(actual, " with other bytes");
    report_difference(check, prediction, predicted, actual);
}

// With MS_ASYNC, msync does nothing but look the range up.
static bool is_mapped(uintptr_t address, size_t size_bytes) {
    uintptr_t start = address & -getauxval(AT_PAGESZ);
    return sys(msync, start, address + size_bytes - start, MS_ASYNC) != -ENOMEM;
}

void verify_advice(struct verification *check, const struct prediction *prediction) {
    if (check->has_differed || !prediction->size_bytes) return;
    if (prediction->kind == FOREACTOR_WARM_MAPPING &&
        !is_mapped((uintptr_t)prediction->offset_bytes, prediction->size_bytes)) {
        char predicted[DESCRIPTION_BYTES];
        snprintf(predicted, sizeof predicted, "warmMapping(%#lx, %zu bytes)", (long)prediction->offset_bytes,
                 prediction->size_bytes);
        return report_difference(check, prediction, predicted, "that range is not mapped");
    }
    check->ranges++;
}

void verify_call(struct verification *check, const struct call *call) {
    struct prediction *prediction = run_first_call(check->run);
    if (!check->has_differed && !(prediction && prediction_is_exactly(prediction, call)))
        report_other_call(check, prediction, call);
}

static bool may_leave_here(const struct verification *check, const struct prediction *next) {
    for (struct node *node = check->run->timeline.next; node != &next->node; node = node->next)
        if (prediction_of(node)->kind == FOREACTOR_MAY_LEAVE) return true;
    return check->call_failed;
}

void verify_departure(struct verification *check, const char *how) {
    check->departure = how;
    if (check->has_differed) return;
    run_catch_up(check->run);
    const struct prediction *next = run_first_call(check->run);
    if (next && !may_leave_here(check, next)) return report_other_call(check, next, NULL);
    char matched[NUMBER_BYTES], ranges[NUMBER_BYTES];
    snprintf(matched, sizeof matched, "%u", check->run->hits);
    snprintf(ranges, sizeof ranges, "%u", check->ranges);
    const char *fields[] = {NULL, NULL, matched, ranges};
    findings_add("ok", check->run->prefetcher->graph->plugin->id, fields, COUNT_OF(fields));
}
