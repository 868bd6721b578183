#include "base/preload.h"

#include <fcntl.h>
#include <link.h>

#include "base/host.h"

enum { MAX_LIBRARIES = 40 };

static const char VARIABLE[] = "LD_PRELOAD=";

static const struct link_map *ours[MAX_LIBRARIES];
static unsigned our_count;
static atomic_bool may_be_out_of_reach;

void preload_note_ours(const void *address) {
    const struct link_map *nearest = NULL;
    for (const struct link_map *object = host_objects(); object; object = object->l_next)
        if (object->l_addr <= (uintptr_t)address && (!nearest || object->l_addr > nearest->l_addr)) nearest = object;
    for (unsigned i = 0; i < our_count; i++)
        if (ours[i] == nearest) return;
    if (nearest && *nearest->l_name && our_count < MAX_LIBRARIES) ours[our_count++] = nearest;
}

// The path that was loaded for an entry of the variable, if that is one of ours. An entry may be a bare name.
static const char *our_path_for(const char *entry, size_t length) {
    for (unsigned i = 0; i < our_count; i++) {
        const char *name = memchr(entry, '/', length) ? ours[i]->l_name : last_name(ours[i]->l_name);
        if (strlen(name) == length && !memcmp(name, entry, length)) return ours[i]->l_name;
    }
    return NULL;
}

// Moves past separators, and returns the length of the entry there.
static size_t next_entry(const char **entry) {
    *entry += strspn(*entry, ": ");
    return strcspn(*entry, ": ");
}

#define FOR_EACH_ENTRY(entry, length, value)                                                                           \
    for (const char *entry = (value); (length = next_entry(&entry)); entry += length)

static bool is_the_variable(const char *text) { return !strncmp(text, VARIABLE, sizeof VARIABLE - 1); }

// The loader goes by the last one.
static const char *value_in(char *const *environment, size_t *count) {
    const char *value = NULL;
    for (*count = 0; environment[*count]; ++*count)
        if (is_the_variable(environment[*count])) value = environment[*count] + sizeof VARIABLE - 1;
    return value;
}

void preload_doubt_reach(void) { may_be_out_of_reach = true; }

size_t preload_room_needed(char *const *environment) {
    if (!may_be_out_of_reach || !host_can_read(environment, sizeof *environment)) return 0;
    size_t count, length;
    const char *value = value_in(environment, &count);
    FOR_EACH_ENTRY(entry, length, value ? value : "") {
        const char *path = our_path_for(entry, length);
        if (path && sys(faccessat, AT_FDCWD, path, R_OK))
            return (count + 1) * sizeof *environment + sizeof VARIABLE + strlen(value) + 1;
    }
    return 0;
}

char **preload_strip(char *const *environment, void *room) {
    size_t count, length;
    const char *value = value_in(environment, &count);
    char **copy = room, **next = copy, *text = (char *)(copy + count + 1);
    for (size_t i = 0; i < count; i++)
        if (!is_the_variable(environment[i])) *next++ = environment[i];

    char *start = stpcpy(text, VARIABLE), *end = start;
    FOR_EACH_ENTRY(entry, length, value) {
        if (!our_path_for(entry, length)) end = stpcpy(mempcpy(end, entry, length), ":");
    }
    if (end > start) {
        end[-1] = '\0';
        *next++ = text;
    }
    *next = NULL;
    return copy;
}
