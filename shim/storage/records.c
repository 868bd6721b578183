#include "storage/records.h"

static const char *after_mark(struct text text) {
    return text.start + (text_length(text) >= 3 && !memcmp(text.start, "\xef\xbb\xbf", 3) ? 3 : 0);
}

struct text records_next(struct text *rest) {
    const char *start = after_mark(*rest);
    while (start < rest->end && ends_record(*start)) start++;
    for (rest->start = start; rest->start < rest->end && !ends_record(*rest->start);) rest->start++;
    return (struct text){start, rest->start};
}

struct column column_of(struct text field, struct text text) {
    const char *first = after_mark(text);
    struct column column = {.closer = field.end < text.end && !ends_record(*field.end) ? *field.end : '\0'};
    for (const char *at = field.start; at > first && !ends_record(at[-1]); at--) {
        if (at == field.start) column.opener = at[-1];
        column.openers += at[-1] == column.opener;
    }
    return column;
}

static struct text field_of(struct text record, const struct column *column) {
    for (unsigned left = column->openers; left && record.start < record.end;) left -= *record.start++ == column->opener;
    const char *closer = column->closer ? memchr(record.start, column->closer, text_length(record)) : NULL;
    return (struct text){record.start, closer ? closer : record.end};
}

static bool add(struct block *texts, struct text text) {
    return !text_length(text) || block_append(texts, text.start, text_length(text));
}

struct listing *records_in(struct text rest, const struct column *column) {
    static const struct column WHOLE;
    if (!column) column = &WHOLE;
    struct block *texts = block_new(0);
    uint32_t count = 0;
    while (texts && text_length(rest)) {
        struct text field = field_of(records_next(&rest), column);
        if (!text_length(field)) continue;
        if (*field.start != '/' && !add(texts, column->prefix)) break;
        if (!add(texts, field) || !block_append(texts, "", 1)) break;
        count++;
    }
    return listing_of_texts(texts, count);
}
