#include "storage/paths.h"

#include <fcntl.h>
#include <limits.h>

static bool is_dot(struct text name) { return text_length(name) == 1 && *name.start == '.'; }

struct text path_take_first(struct text *path) {
    while (path->start < path->end && *path->start == '/') path->start++;
    struct text name = {path->start};
    while (path->start < path->end && *path->start != '/') path->start++;
    name.end = path->start;
    return is_dot(name) ? path_take_first(path) : name;
}

struct text path_take_last(struct text *path) {
    while (path->end > path->start && path->end[-1] == '/') path->end--;
    struct text name = {.end = path->end};
    while (path->end > path->start && path->end[-1] != '/') path->end--;
    name.start = path->end;
    return is_dot(name) ? path_take_last(path) : name;
}

bool path_comes_before(const char *first, const char *second, enum path_order order) {
    while (*first && *first == *second) first++, second++;
    if (order == PATHS_FILES_FIRST && !strchr(first, '/') != !strchr(second, '/')) return !strchr(first, '/');
    if (order == PATHS_BY_NAMES && *first && *second && (*first == '/' || *second == '/')) return *first == '/';
    return (unsigned char)*first < (unsigned char)*second;
}

bool paths_end_alike(const char *first, const char *second) {
    for (struct text a = text_at_string(first), b = text_at_string(second);;) {
        struct text name = path_take_last(&a), other = path_take_last(&b);
        if (!text_length(name) || !text_length(other)) return true;
        if (!same_text(name, other)) return false;
    }
}

const char *path_ending(const char *path, const char *rest) {
    size_t length = strlen(path), rest_length = strlen(rest);
    const char *ending = length >= rest_length ? path + length - rest_length : NULL;
    return ending && !strcmp(ending, rest) && (ending == path || ending[-1] == '/') ? ending : NULL;
}

static long locate(int fd, char *target) {
    if (fd == AT_FDCWD) return sys(getcwd, target, PATH_MAX) - 1;
    char link[DESCRIPTOR_PATH_BYTES];
    put_descriptor_path(link, fd);
    return sys(readlinkat, AT_FDCWD, link, target, PATH_MAX);
}

struct block *path_from_top(int fd, struct text path) {
    struct block *whole = block_new(PATH_MAX + text_length(path) + 2);
    if (!whole) return NULL;
    bool is_whole = text_length(path) && *path.start == '/';
    long length = is_whole ? 0 : locate(fd, whole->bytes);
    if (!is_whole && (length <= 0 || *whole->bytes != '/')) return release(whole), NULL;

    char *end = whole->bytes + (length == 1 ? 0 : length);
    for (struct text name; text_length(name = path_take_first(&path));)
        end = mempcpy(stpcpy(end, "/"), name.start, text_length(name));
    *end = '\0';
    return whole;
}
