// Names from lists: the program turns to the records of something that it has read, or to one column of them.
#include <ctype.h>

#include "follow/inputs.h"
#include "follow/names.h"
#include "storage/records.h"

static bool continues_name(char byte) { return byte && isascii(byte) && (isalnum(byte) || strchr("._-/", byte)); }

// The field that ends at `end` and with which `path` ends too; or an empty one. It may have `./` in front.
static struct text field_ending_at(struct text text, const char *end, struct text path, size_t *prefix_length) {
    const char *start = end, *rest = path.end;
    while (start > text.start && rest > path.start && start[-1] == rest[-1]) start--, rest--;
    while (rest > path.start && rest < path.end && rest[-1] != '/') start++, rest++;
    if (start - text.start >= 2 && !memcmp(start - 2, "./", 2)) start -= 2;
    *prefix_length = (size_t)(rest - path.start);
    bool stands_alone =
        (start == text.start || !continues_name(start[-1])) && (end == text.end || !continues_name(*end));
    return (struct text){stands_alone && rest < path.end ? start : end, end};
}

static struct text find_field(const struct input *input, size_t from, struct text path) {
    struct text text = input_text(input), name = {last_name(path.start), path.end};
    for (const char *at = text.start + from; (at = memmem(at, (size_t)(text.end - at), name.start, text_length(name)));
         at++) {
        struct text field = field_ending_at(text, at + text_length(name), path, &self->inputs->prefix_length);
        if (text_length(field)) return field;
    }
    return (struct text){0};
}

// A descriptor stands for a part of the path that the list may have.
static struct block *path_of(const struct call *call) {
    return call->fd == AT_FDCWD ? block_of_string(call->path) : path_from_top(call->fd, text_at_string(call->path));
}

enum finding { NOWHERE, MENTIONED, FOLLOWED };

// Any text may mention a file. It is taken for a list once the program has turned to two of its names in their order.
static enum finding search(struct input *input, struct text path) {
    struct text field = find_field(input, input->place, path);
    bool is_later = text_length(field);
    if (!is_later && input->place) field = find_field(input, 0, path);
    if (!text_length(field)) return NOWHERE;
    bool was_proven = input->is_proven;
    input = input_prove(input);
    input->place = (size_t)(field.end - input->bytes->bytes);
    self->inputs->field_start = (size_t)(field.start - input->bytes->bytes);
    return was_proven && is_later ? FOLLOWED : MENTIONED;
}

// A careful program stats each directory on the way to each name. Those are cached, and not worth a search.
static bool is_in_a_list(const struct call *call) {
    bool may_gain = call->kind == FOREACTOR_OPEN || call->has_stalled || settings.any_fixed_depth;
    struct inputs *inputs = self->inputs;
    if (!may_gain || !inputs || !backoff_allows(&inputs->searches, self->meter.last_ns)) return false;
    int64_t start_ns = now_ns();
    struct block *path = path_of(call);
    enum finding finding = NOWHERE;
    for (unsigned i = 0; path && !finding && i < MAX_INPUTS && inputs->list[i].bytes; i++)
        finding = search(&inputs->list[i], text_at_string(path->bytes));
    release(path);
    if (!finding && !settings.any_fixed_depth && now_ns() - start_ns > SLOW_NS)
        backoff_charge(&inputs->searches, start_ns);
    return finding == FOLLOWED;
}

static struct name_run *start(struct name_prefetcher *names, const struct name *name) {
    struct block *path = path_of(name->call);
    if (!path) return NULL;
    const struct input *input = self->inputs->list;
    struct text text = input_text(input), field = {text.start + self->inputs->field_start, text.start + input->place};
    struct column column = column_of(field, text);
    column.prefix = (struct text){path->bytes, path->bytes + MIN(self->inputs->prefix_length, strlen(path->bytes))};

    struct text rest = {field.start, field.end + MIN((size_t)(text.end - field.end), (size_t)RUN_INPUT_BYTES)};
    while (rest.start > text.start && !ends_record(rest.start[-1])) rest.start--;
    struct listing *paths = records_in(rest, &column);
    release(path);
    return names_start(names, paths, NULL);
}

const struct name_source lists_source = {
    {NAME_HOOKS, .end = inputs_end, .watch = inputs_watch}, FOREACTOR_ON_NAMES, is_in_a_list, start};
