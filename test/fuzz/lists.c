// Reads any bytes as a list of names, whole and by a column, while memory runs out at a chosen point.
#include "base/heap.h"
#include "fuzz.h"
#include "storage/records.h"

static size_t allocations_left;

void *heap_allocate(size_t size_bytes) { return allocations_left ? (allocations_left--, malloc(size_bytes)) : NULL; }
void heap_free(void *bytes, __attribute__((unused)) size_t size_bytes) { free(bytes); }

static struct text name_at(const struct listing *names, uint32_t index) {
    CHECK(names->offsets[index] < names->records->size_bytes);
    return text_at_string(names->records->bytes + names->offsets[index]);
}

static bool has_line_end(struct text text) {
    return memchr(text.start, '\n', text_length(text)) || memchr(text.start, '\r', text_length(text));
}

// Each name is a piece of the text that follows the one before, and lies within one line.
static void check_names(struct listing *names, struct text text, size_t prefix_length) {
    for (uint32_t i = 0; names && i < names->count; i++) {
        struct text name = name_at(names, i);
        if (*name.start != '/') name.start += prefix_length;
        CHECK(name.start < name.end && !has_line_end(name));
        const char *found = memmem(text.start, text_length(text), name.start, text_length(name));
        CHECK(found);
        text.start = found + text_length(name);
    }
    release(names);
}

// A byte-order mark is dropped, so only a text with none has as many names as it has lines.
static void check_count(struct text text) {
    if (memchr(text.start, 0xef, text_length(text))) return;
    uint32_t lines = 0;
    for (const char *at = text.start; at < text.end; at++)
        lines += !strchr("\r\n", *at) && (at == text.start || strchr("\r\n", at[-1]));
    struct listing *names = records_in(text, NULL);
    CHECK(names && names->count == lines);
    release(names);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size_bytes) {
    struct input input = {bytes, size_bytes};
    size_t allocations = take_byte(&input), places[4], prefix_length;
    for (size_t i = 0; i < 4; i++) places[i] = take_byte(&input);
    char *copy = exact_copy(input.bytes, input.size_bytes);
    struct text text = {copy, copy + input.size_bytes};
    // Any two pieces of the text are looked for as paths, and what is found gives the column.
    struct text fields[2];
    for (size_t i = 0; i < 2; i++) {
        size_t start = MIN(places[2 * i], input.size_bytes);
        struct text path = {copy + start, copy + MIN(start + places[2 * i + 1], input.size_bytes)};
        fields[i] = field_naming(text, path, &prefix_length);
        CHECK(!text_length(fields[i]) || (text.start <= fields[i].start && fields[i].end <= text.end));
        if (!text_length(fields[i])) fields[i] = path;
    }
    struct column column = column_of(fields[0], fields[1], text);
    column.prefix = text_at_string("prefix/");

    allocations_left = SIZE_MAX;
    check_count(text);
    allocations_left = allocations;
    check_names(records_in(text, NULL), text, 0);
    allocations_left = allocations;
    check_names(records_in(text, &column), text, text_length(column.prefix));
    free(copy);
    return 0;
}
