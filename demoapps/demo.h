// What the demo programs share, in the common subset of C and C++.
#pragma once

#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { BLOCK_BYTES = 4096, EXIT_USAGE = 2 };

__attribute__((noreturn)) static inline void usage(const char *synopsis) {
    fprintf(stderr, "usage: %s %s\n", program_invocation_short_name, synopsis);
    exit(EXIT_USAGE);
}

// Removes the option from the arguments, and tells whether it was there.
static inline bool take_option(int *argc, char **argv, const char *option) {
    for (int i = 1; i < *argc; i++) {
        if (strcmp(argv[i], option) != 0) continue;
        memmove(&argv[i], &argv[i + 1], (size_t)(*argc - i) * sizeof *argv);
        --*argc;
        return true;
    }
    return false;
}

// The flag for `open` that --direct asks for.
static inline int take_direct(int *argc, char **argv) { return take_option(argc, argv, "--direct") ? O_DIRECT : 0; }

static inline uint64_t parse_number(const char *name, const char *text, uint64_t least, uint64_t most) {
    errno = 0;
    uint64_t number = strtoull(text, NULL, 10);
    if (!*text || text[strspn(text, "0123456789")] || errno || number < least || number > most)
        errx(EXIT_USAGE, "%s: '%s' is not a whole number from %" PRIu64 " to %" PRIu64, name, text, least, most);
    return number;
}

// Passes on the result of a call, or ends the program if the call failed.
static inline int64_t checked(int64_t result, const char *what) {
    if (result < 0) err(EXIT_FAILURE, "%s", what);
    return result;
}

// The same for a read or a write, which must not be short either.
static inline void check_whole(ssize_t result, size_t size_bytes, const char *what) {
    if ((size_t)checked(result, what) != size_bytes)
        errx(EXIT_FAILURE, "%s: only %zd of %zu bytes", what, result, size_bytes);
}

static inline int open_file(const char *path, int flags) { return (int)checked(open(path, flags, 0644), path); }

// The demos never overwrite a file that they are asked to create.
static inline int create_file(const char *path, int flags) { return open_file(path, flags | O_CREAT | O_EXCL); }

static inline uint64_t count_blocks(int fd) {
    struct stat status;
    checked(fstat(fd, &status), "fstat");
    return (uint64_t)status.st_size / BLOCK_BYTES;
}

static inline void *allocate(size_t count, size_t size_bytes) {
    void *memory = calloc(count ? count : 1, size_bytes);
    if (!memory) errx(EXIT_FAILURE, "out of memory");
    return memory;
}

// A one-to-one scramble: the output function of SplitMix64.
static inline uint64_t scramble(uint64_t number) {
    number += 0x9e3779b97f4a7c15;
    number = (number ^ number >> 30) * 0xbf58476d1ce4e5b9;
    number = (number ^ number >> 27) * 0x94d049bb133111eb;
    return number ^ number >> 31;
}

// Folds bytes into a checksum that depends on their order.
static inline uint64_t fold(uint64_t checksum, const void *bytes, size_t size_bytes) {
    for (size_t at = 0; at < size_bytes; at += sizeof(uint64_t)) {
        uint64_t word = 0;
        if (size_bytes - at >= sizeof word)
            memcpy(&word, (const char *)bytes + at, sizeof word);
        else
            memcpy(&word, (const char *)bytes + at, size_bytes - at);
        checksum = (checksum << 5 | checksum >> 59) + word;
    }
    return scramble(checksum + size_bytes);
}

static inline void print_checksum(uint64_t checksum) { printf("checksum %016" PRIx64 "\n", checksum); }

// What `main` returns: a failure if the output did not arrive.
static inline int finish_output(void) {
    if (fflush(stdout) != 0 || ferror(stdout)) err(EXIT_FAILURE, "standard output");
    return EXIT_SUCCESS;
}
