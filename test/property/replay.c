// Makes the calls that ./node-sdk.ts noted, inside a function that the plugin wraps, and prints their results.
//
// Standard input has, for each run of the function, a line `which count value...` and that many calls.
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { VALUES = 8, MOST_BYTES = 8, MOST_FILES = 64 };

struct call {
    char verb[16], text[256];
    int file, a, b;
};

// Files are closed in the reverse of the order in which they were opened.
static int first_free(const int *files) {
    int place = 1;
    while (place < MOST_FILES - 1 && files[place] > 0) place++;
    return place;
}

static long make(const struct call *call, int *files, unsigned char *bytes) {
    struct stat status;
    int fd = files[call->file];
#define IS(name) (strcmp(call->verb, name) == 0)
    if (IS("stat")) return stat(call->text, &status) ?: status.st_size;
    if (IS("lstat")) return lstat(call->text, &status) ?: status.st_size;
    if (IS("fstat")) return fstat(fd, &status) ?: status.st_size;
    if (IS("readlink")) return readlink(call->text, (char *)bytes, MOST_BYTES);
    if (IS("open")) return files[first_free(files)] = open(call->text, O_RDONLY);
    if (IS("close")) return files[call->file] = -1, close(fd);
    if (IS("lseek")) return lseek(fd, call->a, SEEK_SET);
    if (IS("read")) return read(fd, bytes, call->a);
    if (IS("pread")) return pread(fd, bytes, call->a, call->b);
    if (!IS("pwrite")) abort();
    for (int i = 0; i < call->a; i++) sscanf(call->text + 2 * i, "%2hhx", &bytes[i]);
    return pwrite(fd, bytes, call->a, call->b);
}

// The plugin takes the first three parameters.
void replay(int which, int fd, const int *values, const struct call *calls, int count) {
    (void)which, (void)values;
    int files[MOST_FILES] = {fd};
    for (const struct call *call = calls; call < calls + count; call++) {
        unsigned char bytes[MOST_BYTES] = {0};
        errno = 0;
        long result = make(call, files, bytes);
        printf("%s %s %d %d = %ld/%d ", call->verb, call->text, call->a, call->b, result, errno);
        for (int i = 0; i < MOST_BYTES; i++) printf("%02x", bytes[i]);
        putchar('\n');
    }
}

int main(void) {
    for (int which, count; scanf("%d %d", &which, &count) == 2;) {
        int values[VALUES];
        struct call *calls = calloc(count, sizeof *calls);
        if (!calls) abort();
        for (int i = 0; i < VALUES; i++)
            if (scanf("%d", &values[i]) != 1) abort();
        for (struct call *call = calls; call < calls + count; call++)
            if (scanf("%15s %d %255s %d %d", call->verb, &call->file, call->text, &call->a, &call->b) != 5) abort();

        int fd = open("data", O_RDWR);
        replay(which, fd, values, calls, count);
        close(fd);
        free(calls);
    }
    return EXIT_SUCCESS;
}
