#include "../demo.h"
#include "btree.h"

static const char SYNOPSIS[] = "[--direct] COMMAND\n"
                               "  load NEW_FILE            from lines of KEY VALUE on standard input, in any order\n"
                               "  generate NEW_FILE COUNT  with the keys 0, 10, 20 and so on\n"
                               "  get FILE KEY\n"
                               "  scan FILE [LOW HIGH]     prints the records\n"
                               "  sum FILE [LOW HIGH]      prints their number and checksum";

struct records {
    struct btree_entry *entries;
    size_t count;
};

static uint64_t parse_key(const char *name, const char *text) { return parse_number(name, text, 0, UINT64_MAX); }

static void check(int error, const char *path) {
    if (error == -EUCLEAN) errx(EXIT_FAILURE, "%s: not a B+-tree, or a damaged one", path);
    if (error) errx(EXIT_FAILURE, "%s: %s", path, strerror(-error));
}

static struct btree_entry parse_record(char *line, size_t number) {
    static const char SPACE[] = " \t\r\n";
    char place[32];
    snprintf(place, sizeof place, "line %zu", number);
    char *rest;
    const char *key = strtok_r(line, SPACE, &rest), *value = strtok_r(NULL, SPACE, &rest);
    if (!value || strtok_r(NULL, SPACE, &rest)) errx(EXIT_USAGE, "%s: expected a key and a value", place);
    return (struct btree_entry){parse_key(place, key), parse_key(place, value)};
}

static int compare_keys(const void *left, const void *right) {
    const struct btree_entry *a = left, *b = right;
    return (a->key > b->key) - (a->key < b->key);
}

static struct records read_records(void) {
    size_t capacity = BTREE_FANOUT, count = 0, line_bytes = 0;
    struct btree_entry *entries = allocate(capacity, sizeof *entries);
    char *line = NULL;
    for (; getline(&line, &line_bytes, stdin) >= 0; count++) {
        if (count == capacity) {
            struct btree_entry *larger = reallocarray(entries, capacity *= 2, sizeof *entries);
            if (!larger) errx(EXIT_FAILURE, "out of memory");
            entries = larger;
        }
        entries[count] = parse_record(line, count + 1);
    }
    if (ferror(stdin)) err(EXIT_FAILURE, "standard input");
    free(line);

    qsort(entries, count, sizeof *entries, compare_keys);
    for (size_t i = 1; i < count; i++)
        if (entries[i - 1].key == entries[i].key) errx(EXIT_USAGE, "the key %" PRIu64 " occurs twice", entries[i].key);
    return (struct records){entries, count};
}

static struct records generate_records(size_t count) {
    struct btree_entry *entries = allocate(count, sizeof *entries);
    for (size_t i = 0; i < count; i++) entries[i] = (struct btree_entry){10 * i, scramble(i)};
    return (struct records){entries, count};
}

static void load(const char *path, int direct, struct records records) {
    int fd = create_file(path, O_WRONLY | direct);
    int error = btree_load(fd, records.entries, records.count);
    if (error) unlink(path);
    check(error, path);
    checked(close(fd), path);
    printf("%zu records\n", records.count);
    free(records.entries);
}

static struct btree open_tree(const char *path, int direct) {
    struct btree tree;
    check(btree_open(&tree, open_file(path, O_RDONLY | direct)), path);
    return tree;
}

static void get(const char *path, int direct, uint64_t key) {
    struct btree tree = open_tree(path, direct);
    uint64_t value;
    int error = btree_get(&tree, key, &value);
    if (error == -ENOENT) errx(EXIT_FAILURE, "%s: there is no key %" PRIu64, path, key);
    check(error, path);
    printf("%" PRIu64 "\n", value);
}

static void print_records(void *stream, const struct btree_entry *records, size_t count) {
    for (size_t i = 0; i < count; i++) fprintf(stream, "%" PRIu64 " %" PRIu64 "\n", records[i].key, records[i].value);
}

struct summary {
    uint64_t count, checksum;
};

static void add_records(void *context, const struct btree_entry *records, size_t count) {
    struct summary *summary = context;
    summary->count += count;
    summary->checksum = fold(summary->checksum, records, count * sizeof *records);
}

// `range` is two arguments or none.
static void scan(const char *path, int direct, char **range, btree_visitor *visit, void *context) {
    uint64_t low = range[0] ? parse_key("LOW", range[0]) : 0;
    uint64_t high = range[0] ? parse_key("HIGH", range[1]) : UINT64_MAX;
    struct btree tree = open_tree(path, direct);
    check(btree_scan(&tree, low, high, visit, context), path);
}

static void sum(const char *path, int direct, char **range) {
    struct summary summary = {0};
    scan(path, direct, range, add_records, &summary);
    printf("%" PRIu64 " records, ", summary.count);
    print_checksum(summary.checksum);
}

int main(int argc, char **argv) {
    int direct = take_direct(&argc, argv);
    if (argc < 3) usage(SYNOPSIS);
    const char *command = argv[1], *path = argv[2];
    char **rest = argv + 3;
    int rest_count = argc - 3;
    bool is_range = rest_count == 0 || rest_count == 2;

    if (strcmp(command, "load") == 0 && rest_count == 0)
        load(path, direct, read_records());
    else if (strcmp(command, "generate") == 0 && rest_count == 1)
        load(path, direct, generate_records(parse_number("COUNT", rest[0], 0, UINT32_MAX)));
    else if (strcmp(command, "get") == 0 && rest_count == 1)
        get(path, direct, parse_key("KEY", rest[0]));
    else if (strcmp(command, "scan") == 0 && is_range)
        scan(path, direct, rest, print_records, stdout);
    else if (strcmp(command, "sum") == 0 && is_range)
        sum(path, direct, rest);
    else
        usage(SYNOPSIS);
    return finish_output();
}
