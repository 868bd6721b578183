// Strings, with the methods of JavaScript's. They are bytes that end with a zero: a literal in the
// plugin, or a place in a block.
#include <stdio.h>

#include "foreactor/numbers.h"
#include "graph/strand.h"

enum { MAX_TEXT_BYTES = 1 << 20 };

const char *text_of(foreactor_value value) {
    const struct block *block = object_as(&block_class, value.owner);
    if (block) return block->bytes + (size_t)value.number;
    return value.owner || !value.number ? "" : (const char *)(uintptr_t)value.number;
}

// The zero is in place, and the rest is for the caller to fill.
static struct block *text_new(size_t length) {
    if (length >= MAX_TEXT_BYTES) return fault("it makes a string of 1 MiB or more"), NULL;
    struct block *text = block_new(length + 1);
    if (text) text->bytes[length] = '\0';
    return text;
}

static struct block *joined(const char *first, size_t first_length, const char *second) {
    struct block *text = text_new(first_length + strlen(second));
    if (text) stpcpy(mempcpy(text->bytes, first, first_length), second);
    return text;
}

static struct block *digits_of(double number) {
    if (js_trunc(number) != number || js_abs(number) > 0x1p53)
        return fault("it makes a string of a number that is not whole, or is above 2^53"), NULL;
    char digits[24];
    return joined(digits, (size_t)snprintf(digits, sizeof digits, "%ld", (long)number), "");
}

static double whole_or_zero(double number) { return __builtin_isnan(number) ? 0 : js_trunc(number); }

// A negative index counts from the end.
static size_t index_in(size_t length, double index) {
    index = whole_or_zero(index);
    return (size_t)(index < 0 ? js_max(index + (double)length, 0) : js_min(index, (double)length));
}

static struct block *sliced(const char *text, double start_index, double end_index) {
    size_t length = strlen(text), start = index_in(length, start_index), end = index_in(length, end_index);
    return joined(text + start, end > start ? end - start : 0, "");
}

static struct block *padded(const char *text, double wanted, const char *filler) {
    size_t length = strlen(text), filler_length = strlen(filler);
    size_t padding = filler_length && wanted > (double)length ? (size_t)js_min(wanted, MAX_TEXT_BYTES) - length : 0;
    struct block *result = text_new(padding + length);
    if (!result) return NULL;
    for (size_t i = 0; i < padding; i++) result->bytes[i] = filler[i % filler_length];
    memcpy(result->bytes + padding, text, length);
    return result;
}

static double byte_at(const char *text, double index) {
    index = whole_or_zero(index);
    return index >= 0 && index < (double)strlen(text) ? (unsigned char)text[(size_t)index] : __builtin_nan("");
}

static double index_of(const char *text, const char *part) {
    const char *found = strstr(text, part);
    return found ? (double)(found - text) : -1;
}

static bool starts_with(const char *text, const char *part) { return !strncmp(text, part, strlen(part)); }

static bool ends_with(const char *text, const char *part) {
    size_t length = strlen(text), part_length = strlen(part);
    return length >= part_length && !strcmp(text + length - part_length, part);
}

enum outcome evaluate_text(enum foreactor_primitive primitive, foreactor_value *result,
                           const foreactor_value *arguments) {
    if (primitive == FOREACTOR_TEXT_OF) return give_object(result, digits_of(arguments[0].number));
    const char *text = text_of(arguments[0]);
    switch (primitive) {
    case FOREACTOR_TEXT_LENGTH: return give_number(result, (double)strlen(text));
    case FOREACTOR_TEXT_BYTE: return give_number(result, byte_at(text, arguments[1].number));
    case FOREACTOR_TEXT_JOIN: return give_object(result, joined(text, strlen(text), text_of(arguments[1])));
    case FOREACTOR_TEXT_SLICE: return give_object(result, sliced(text, arguments[1].number, arguments[2].number));
    case FOREACTOR_TEXT_PAD: return give_object(result, padded(text, arguments[1].number, text_of(arguments[2])));
    case FOREACTOR_TEXT_COMPARE: return give_number(result, strcmp(text, text_of(arguments[1])));
    case FOREACTOR_TEXT_FIND: return give_number(result, index_of(text, text_of(arguments[1])));
    case FOREACTOR_TEXT_STARTS: return give_number(result, starts_with(text, text_of(arguments[1])));
    case FOREACTOR_TEXT_ENDS: return give_number(result, ends_with(text, text_of(arguments[1])));
    default: return FAULT;
    }
}
