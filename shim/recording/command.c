#include "recording/command.h"

#include <ctype.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

static const char CACHE_FOLDER[] = "/foreactor/recordings/";

static bool names_temporary_file(const char *word) {
    const char *folder = getenv("TMPDIR");
    return strstr(word, "/tmp/") || (folder && *folder && strstr(word, folder));
}

static uint32_t add_word(uint32_t hash, const char *base, const char *word) {
    const char *found = strstr(word, base), *rest = found ? found + strlen(base) : word;
    if (!found && names_temporary_file(word)) return hash;
    if (found) hash = checksum_add(hash, word, (size_t)(found - word));
    return checksum_add(hash, rest, strlen(rest) + 1);
}

uint32_t command_hash(const char *base, char *const *arguments) {
    char directory[MAX_RECORD_PATH] = "";
    sys(getcwd, directory, sizeof directory);
    uint32_t hash = add_word(add_word(FIRST_CHECKSUM, base, directory), base, last_name(*arguments));
    while (*++arguments) hash = add_word(hash, base, *arguments);
    return hash;
}

size_t command_label(char *label, const char *base, char *const *arguments) {
    char *at = stpcpy(label, base) + 1, *end = label + MAX_LABEL_BYTES;
    for (; *arguments && at < end; arguments++) {
        at = mempcpy(at, *arguments, strnlen(*arguments, (size_t)(end - at) - 1));
        *at++ = '\0';
    }
    return (size_t)(at - label);
}

static uint64_t add_whole_word(uint64_t hash, const char *word) {
    do hash = (hash ^ (unsigned char)*word) * UINT64_C(1099511628211); // FNV-1a
    while (*word++);
    return hash;
}

static const char *absolute_variable(const char *name) {
    const char *value = getenv(name);
    return value && *value == '/' ? value : NULL;
}

bool command_file_in_cache(char *file, const char *base, char *const *arguments) {
    const char *cache = absolute_variable("XDG_CACHE_HOME"), *home = absolute_variable("HOME");
    if (!cache && !home) return false;
    // Safe to type, and never taken for an option or a hidden file.
    char program[33] = "";
    const char *name = last_name(*arguments);
    for (size_t i = 0; i < sizeof program - 1 && name[i]; i++)
        program[i] = isalnum((unsigned char)name[i]) || (i && strchr("+-.", name[i])) ? name[i] : '_';
    uint64_t hash = add_whole_word(UINT64_C(14695981039346656037), base);
    for (; *arguments; arguments++) hash = add_whole_word(hash, *arguments);
    return snprintf(file, PATH_MAX, "%s%s%s%s-%016lx", cache ? cache : home, cache ? "" : "/.cache", CACHE_FOLDER,
                    *program ? program : "_", (unsigned long)hash) < PATH_MAX;
}

bool command_is_in_cache(const char *file) {
    size_t length = sizeof CACHE_FOLDER - 1, folder_length = (size_t)(last_name(file) - file);
    return folder_length >= length && !memcmp(file + folder_length - length, CACHE_FOLDER, length);
}
