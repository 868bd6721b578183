// Names from a pattern such as `*/status`: the program turns to the same paths under each entry of a directory.
#include "follow/history.h"
#include "follow/names.h"

// The start of a path.
struct parts {
    struct text directory, entry;
};

// False unless the two visits differ in exactly one name, which was listed and is not their last.
static bool split(const struct visit *visit, const struct visit *other, struct parts *parts) {
    struct text path = text_at_string(visit->path), others = text_at_string(other->path), entry;
    do entry = path_take_first(&path);
    while (same_text(entry, path_take_first(&others)) && text_length(entry));
    *parts = (struct parts){{visit->path, entry.start}, entry};
    return visit->fd == other->fd && same_text(path, others) && text_length(path_take_first(&path)) &&
           name_was_listed(entry);
}

// The age of the same path under the entry before, or 0.
static unsigned find_likeness(struct parts *parts) {
    for (unsigned age = 1; age < HISTORY_LENGTH; age++)
        if (split(history_at(0), history_at(age), parts)) return age;
    return 0;
}

static bool follows_pattern(const struct call *call) {
    struct parts parts;
    return name_is_urgent(call) && find_likeness(&parts);
}

// What the program turned to under that entry, in its order.
static struct listing *paths_under(struct text entry) {
    struct block *texts = block_new(0);
    uint32_t count = 0;
    for (unsigned age = HISTORY_LENGTH; texts && age-- > 1;) {
        const char *path = history_at(age)->path;
        if (strncmp(path, entry.start, text_length(entry)) || path[text_length(entry)] != '/') continue;
        const char *rest = path + text_length(entry) + strspn(path + text_length(entry), "/");
        count += *rest && block_append(texts, rest, strlen(rest) + 1);
    }
    return listing_of_texts(texts, count);
}

static struct name_run *start(struct name_prefetcher *names, const struct name *name) {
    struct parts now, before;
    const struct visit *earlier = history_at(find_likeness(&now));
    split(earlier, history_at(0), &before);
    struct listing *paths = paths_under((struct text){earlier->path, before.entry.end});
    return paths ? names_start(names, names_import(name->call->fd, now.directory), paths) : NULL;
}

const struct name_source each_source = {{NAME_HOOKS}, FOREACTOR_ON_EACH, follows_pattern, start};
