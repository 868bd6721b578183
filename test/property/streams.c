// Directory and stdio streams that stay open from line to line, and so pass between threads and into children.
#include "perform.h"

enum { TO_THE_END = 3 };

static DIR *directories[SLOTS];
static FILE *files[SLOTS];

static void close_directory(DIR **stream) {
    if (*stream) DO(closedir(*stream));
    *stream = NULL;
}

static void close_file(FILE **stream) {
    if (*stream) DO(fclose(*stream));
    *stream = NULL;
}

void close_streams(void) {
    for (int i = 0; i < SLOTS; i++) close_directory(&directories[i]), close_file(&files[i]);
}

static void read_entries(DIR *stream, int count) {
    for (int i = 0; stream && (i < count || count == TO_THE_END); i++) {
        errno = UNTOUCHED;
        const struct dirent *entry = readdir(stream);
        if (!entry) return (void)show(&walker, "readdir", 0);
        if (is_hidden_by_mount(entry->d_name))
            i--;
        else
            printf("\nentry %s type=%d", entry->d_name, entry->d_type);
    }
}

// These calls take no directory, so the place is given by its path. Nothing else may use a stream's descriptor.
void act_on_streams(const struct line *line) {
    DIR **directory = &directories[line->a % SLOTS];
    FILE **file = &files[line->a % SLOTS];
    char path[NAME_BYTES];
    if (IS("closedir") || IS("opendir")) close_directory(directory);
    if (IS("opendir") && DO(!!(*directory = opendir(path_of(line->places[0], path))))) forget_number(dirfd(*directory));
    if (IS("opendir") || IS("readdir")) read_entries(*directory, line->b % (TO_THE_END + 1));

    if (IS("fend") || IS("fopen")) close_file(file);
    if (IS("fopen") && DO(!!(*file = fopen(path_of(line->places[0], path), "r")))) forget_number(fileno(*file));
    if (IS("fread") && *file) show_data(&walker, DO(fread(walker.data, 1, line->b * 100, *file)));
}
