#include "storage/records.h"

static const char *after_mark(struct text text) {
    return text.start + (text_length(text) >= 3 && !memcmp(text.start, "\xef\xbb\xbf", 3) ? 3 : 0);
}

const char *record_start(struct text text, const char *at) {
    for (const char *first = after_mark(text); at > first && !ends_record(at[-1]);) at--;
    return at;
}

// Takes the next record that is not blank off the front of `rest`. It is empty once there is none.
static struct text take_record(struct text *rest) {
    const char *start = after_mark(*rest);
    while (start < rest->end && ends_record(*start)) start++;
    for (rest->start = start; rest->start < rest->end && !ends_record(*rest->start);) rest->start++;
    return (struct text){start, rest->start};
}

static bool is_letter(char byte) { return byte & 0x80 || (unsigned)((byte | 0x20) - 'a') < 26; }
static bool is_in_word(char byte) { return is_letter(byte) || (unsigned)(byte - '0') < 10 || byte == '_'; }
static bool is_punctuation(char byte) { return !is_in_word(byte) && !ends_record(byte); }
static bool continues_name(char byte) { return is_in_word(byte) || byte == '.' || byte == '-' || byte == '/'; }

static const char *find(struct text text, struct text wanted) {
    return memmem(text.start, text_length(text), wanted.start, text_length(wanted));
}

// ---- Finding a field ----

// `/` or `./` may come first.
static bool starts_field(struct text text, const char *at) {
    const char *first = after_mark(text);
    if (at > first && at[-1] == '/') at -= at - 1 > first && at[-2] == '.' ? 2 : 1;
    return at <= first || !continues_name(at[-1]);
}

struct text field_naming(struct text text, struct text path, size_t *prefix_length) {
    struct text name = path_take_last(&(struct text){path.start, path.end});
    for (const char *at = text.start; text_length(name) && (at = find((struct text){at, text.end}, name)); at++) {
        const char *end = at + text_length(name), *start = at, *rest = name.start;
        if (end < text.end && continues_name(*end)) continue;
        while (start > text.start && rest > path.start && start[-1] == rest[-1]) start--, rest--;
        while (rest > path.start && rest < name.start && rest[-1] != '/') start++, rest++;
        bool is_whole_path = rest == path.start && start > text.start && start[-1] == '/';
        *prefix_length = (size_t)(rest - path.start);
        if (is_whole_path || starts_field(text, start)) return (struct text){start, end};
    }
    return (struct text){0};
}

// ---- Columns ----

// What comes before both fields. After a colon or an equals sign that has the key, too.
static struct text opener_of(const char *field, const char *other, struct text text) {
    size_t length = 0, most = (size_t)MIN(field - record_start(text, field), other - record_start(text, other));
    bool has_key = false;
    for (char byte; length < most && (byte = field[-1 - (long)length]) == other[-1 - (long)length]; length++) {
        bool is_in_key = length && is_in_word(field[-(long)length]);
        if (is_in_word(byte) ? !has_key : is_in_key) break;
        has_key |= byte == ':' || byte == '=';
    }
    return (struct text){field - length, field};
}

static struct text closer_of(const char *end, const char *other_end, struct text text) {
    struct text closer = {end, end};
    for (; closer.end < text.end && other_end < text.end && *closer.end == *other_end; closer.end++, other_end++)
        if (!is_punctuation(*closer.end)) break;
    return closer;
}

struct column column_of(struct text field, struct text other, struct text text) {
    struct column column = {.opener = opener_of(field.start, other.start, text),
                            .closer = closer_of(field.end, other.end, text)};
    struct text before = {record_start(text, field.start), field.start};
    column.skips_comments = before.start < text.end && continues_name(*before.start);
    if (before.start == record_start(text, other.start)) return column;
    for (const char *at; text_length(column.opener) && (at = find(before, column.opener)); column.openers++)
        before.start = at + text_length(column.opener);
    return column;
}

// Takes the next field off the front of `record`, and what is left too unless that may hold another.
static struct text take_field(struct text *record, const struct column *column) {
    struct text field = *record;
    record->start = record->end;
    for (unsigned left = text_length(column->opener) ? MAX(column->openers, 1u) : 0; left; left--) {
        const char *opener = find(field, column->opener);
        if (!opener) return (struct text){0};
        field.start = opener + text_length(column->opener);
    }
    const char *closer = text_length(column->closer) ? find(field, column->closer) : NULL;
    if (closer) field.end = closer;
    if (text_length(column->opener) && !column->openers) record->start = field.end;
    return field;
}

static bool add(struct block *texts, struct text text) {
    return !text_length(text) || block_append(texts, text.start, text_length(text));
}

struct listing *records_in(struct text rest, const struct column *column) {
    static const struct column WHOLE;
    if (!column) column = &WHOLE;
    struct block *texts = block_new(0);
    uint32_t count = 0;
    for (struct text record = {0}; texts && (text_length(record) || text_length(rest));) {
        if (!text_length(record) && text_length(record = take_record(&rest)) && column->skips_comments &&
            !continues_name(*record.start))
            record.start = record.end;
        struct text field = take_field(&record, column);
        if (!text_length(field)) continue;
        if (*field.start != '/' && !add(texts, column->prefix)) break;
        if (!add(texts, field) || !block_append(texts, "", 1)) break;
        count++;
    }
    return listing_of_texts(texts, count);
}
